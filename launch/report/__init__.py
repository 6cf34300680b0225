"""A journal as an HTML page, and as CSV."""
