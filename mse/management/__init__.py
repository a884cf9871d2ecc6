"""The contract for a procedure, and how one is asked for advice."""
