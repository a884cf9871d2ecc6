"""Files as bytes, text, tables and R objects. Knows nothing of fish."""
