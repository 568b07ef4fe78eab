"""weightkit's lightgbm plugin."""
