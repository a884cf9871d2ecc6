"""The operating model that starts from a stock assessment."""
