"""A model's X in memory: containers, blocks, samples and synthetic rows."""
