"""Turning what strategies and constraints want into loans, recalls and orders."""
