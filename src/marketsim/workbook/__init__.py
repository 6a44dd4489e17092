"""Writing a system out as the tables that it can be run from."""
