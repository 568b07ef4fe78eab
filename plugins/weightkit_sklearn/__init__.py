"""weightkit's sklearn plugin."""
