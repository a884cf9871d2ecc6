"""The one set of age-structured equations. Models build its tables, and have no dynamics."""
