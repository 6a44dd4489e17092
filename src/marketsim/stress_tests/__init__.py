"""Contagion stress tests on given balance sheets."""
