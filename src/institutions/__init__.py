"""Who decides: institutions, and the policies that they are composed of."""
