"""Fits an assessment again, on the one population model."""
