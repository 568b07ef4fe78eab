"""Whether a candidate is good enough: metrics, tolerance, drift and the self-check."""
