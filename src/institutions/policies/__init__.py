"""The small rules that institutions are composed of."""
