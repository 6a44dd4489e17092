"""The types that belong to this paper alone. Any scenario can use them."""
