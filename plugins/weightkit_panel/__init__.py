"""weightkit's panel plugin."""
