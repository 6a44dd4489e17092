"""Interbank networks as arrays: clearing them, ranking their banks, and building them."""
