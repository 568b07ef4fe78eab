"""The egalitarian ridge."""

import numpy as np
from scipy.linalg import svd

from weightkit._types import Array
from weightkit.sampling.parameters import check_positive
from weightkit.weighters.base import Weighter
from weightkit.weighters.support.problem import Problem

# Generalised cross-validation now and then fits the noise when rows are few. Counting each degree
# of freedom 1.4 times is the usual remedy (Kim and Gu, 2004).
_FREEDOM_COST = 1.4
_N_ALPHAS = 200


class EgalitarianRidge(Weighter):
    """Weights of either sign, shrunk toward equal (Diebold and Shin, 2019).

    They minimise ``|y - P @ w| ** 2 + alpha * |w - 1 / n_members| ** 2``. There is no intercept and
    their sum is free, so they depend on the origin of the data. A negative weight lets one member
    cancel an error that it shares with the others.

    Parameters
    ----------
    alpha : float, optional
        The penalty, on the scale of scikit-learn's ``Ridge``: 0 gives least squares, and infinity
        the simple average. By default it is chosen by generalised cross-validation.

    Attributes
    ----------
    alpha_ : float

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> y, error = rng.normal(size=(2, 100))
    >>> P = np.column_stack([y + error, y + 2 * error])
    >>> EgalitarianRidge().fit(P, y).weights_.round(2)
    array([ 2., -1.])
    >>> EgalitarianRidge(alpha=np.inf).fit(P, y).weights_
    array([0.5, 0.5])
    """

    simplex = False
    signed = True
    fits_intercept = False

    def __init__(self, *, alpha: float | None = None) -> None:
        self.alpha = alpha

    def solve(self, problem: Problem) -> Array:
        # The weights' departure from equal is an ordinary ridge fit to what the average misses.
        errors, target = problem.equivalent_rows()
        missed = -errors.mean(axis=1)
        left, singular, right = svd(errors + target[:, None], full_matrices=False)
        rank = np.count_nonzero(singular > singular[0] * max(errors.shape) * np.finfo(float).eps)
        left, singular, right = left[:, :rank], singular[:rank], right[:rank]
        explained = missed @ left
        if self.alpha is None:
            unexplained = float(np.sum((missed - left @ explained) ** 2))
            self.alpha_ = _best_alpha(singular, explained, unexplained, problem.n_observations)
        else:
            self.alpha_ = check_positive("alpha", self.alpha, zero=True, infinite=True)
        departure: Array = (explained * singular / (singular**2 + self.alpha_)) @ right
        return 1 / problem.n_members + departure


def _best_alpha(
    singular: Array, explained: Array, unexplained: float, n_observations: float
) -> float:
    """The penalty with the least generalised cross-validation error. A tie goes to the larger."""
    if not len(singular):
        return np.inf
    variance = singular**2
    alphas = np.append(np.inf, np.geomspace(1e3 * variance[0], 1e-6 * variance[-1], _N_ALPHAS))
    fitted_share = variance / (variance + alphas[:, None])
    squared_error = unexplained + (1 - fitted_share) ** 2 @ explained**2
    spare_rows = n_observations - _FREEDOM_COST * fitted_share.sum(axis=1)
    usable = spare_rows > 0
    return float(alphas[usable][np.argmin(squared_error[usable] / spare_rows[usable] ** 2)])
