"""Readers of the tables that users bring, and the writer of those they take away."""
