"""What can be held or owed."""
