"""HTML reports: the contents for each kind of result, and the template that renders them."""
