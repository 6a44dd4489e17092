"""Traders who act on a book order by order. Any scenario can use them."""
