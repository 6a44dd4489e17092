"""Who decides: populations, and the parts that they are made of."""
