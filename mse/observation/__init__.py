"""What can be seen of a stock: a file for each kind of data."""
