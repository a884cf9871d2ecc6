"""What state the stock is in, as far as the data tell."""
