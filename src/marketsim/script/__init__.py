"""Scripted events, and the conditions that fire them."""
