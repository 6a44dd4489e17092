"""Small rules that several strategies share."""
