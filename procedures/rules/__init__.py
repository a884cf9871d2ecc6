"""From an estimate to raw advice."""
