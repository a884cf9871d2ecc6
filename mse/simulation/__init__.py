"""Scenarios, and the one closed loop."""
