"""The built-in types of population, each a list of parts with its defaults."""
