"""Running and reading a simulation."""
