"""What is true: the contract for a model, its past, and its reference points."""
