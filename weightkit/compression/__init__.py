"""compress(): new, smaller trees that imitate a model."""
