"""A system's tables as a scenario: layers of settings, with holdings and contracts beside them."""
