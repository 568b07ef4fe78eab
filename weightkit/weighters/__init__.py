"""The Weighter base and one module per method."""
