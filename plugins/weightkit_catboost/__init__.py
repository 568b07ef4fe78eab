"""weightkit's catboost plugin."""
