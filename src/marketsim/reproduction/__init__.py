"""Holding a published model to the claims of its paper."""
