"""Where prices are made."""
