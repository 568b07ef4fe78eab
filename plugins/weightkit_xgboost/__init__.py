"""weightkit's xgboost plugin."""
