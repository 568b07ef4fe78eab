"""prune(), budgets, leaf refitting and the result."""
