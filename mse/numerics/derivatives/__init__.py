"""Exact gradients of NumPy code: it is run once on traced arrays, and the record is replayed."""
