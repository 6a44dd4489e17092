"""Scenarios: reading them, layering them, and checking them."""
