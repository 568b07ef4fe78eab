"""What the weighting methods share: problems, solvers, the registry and abstract bases."""
