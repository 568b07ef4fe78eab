"""Running either verb on the ensembles inside a wrapper, and judging the wrapper as a whole."""
