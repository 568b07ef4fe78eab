"""The errors and warnings that weightkit adds to Python's own."""


class UnsupportedModelError(TypeError):
    """No adapter can prune this model correctly; the message says why."""


class AdapterError(RuntimeError):
    """An adapter's account of a model disagrees with the model's own predictions."""


class ConvergenceWarning(UserWarning):
    """A sampler's chains disagree; the message says what to change."""
