"""The built-in behaviours."""
