"""Ratios that an institution must keep to."""
