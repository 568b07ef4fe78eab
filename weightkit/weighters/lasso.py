"""The partially egalitarian lasso."""

import warnings
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lars_path_gram, lasso_path
from sklearn.model_selection import check_cv

from weightkit._checks import check_count
from weightkit._types import Array
from weightkit.sampling.parameters import check_positive
from weightkit.weighters.base import Weighter
from weightkit.weighters.support.moments import Moments
from weightkit.weighters.support.problem import Problem, Rows
from weightkit.weighters.support.two_step import Regression, share_equally

# The alphas tried, as shares of the least alpha that selects nothing.
_GRID = np.geomspace(0.99, 1e-3, 50)
# Coordinate descent leaves rounding error on a member that duplicates a selected one.
_ZERO = 1e-9


class TwoStepLasso(Weighter):
    """The lasso selects, and the selected share equally (Diebold and Shin, 2019).

    The lasso has no intercept, and sees ``P - mean(y)`` with each member scaled to the spread of
    ``y``. A member with a negative coefficient is not selected, since an equal share would
    reverse its sign. If none is selected, all get equal weights, with a warning.

    Parameters
    ----------
    alpha : float, optional
        The penalty, on the scale of scikit-learn's ``Lasso``. By default, the one of 50 whose
        final equal weights have the least squared error in cross-validation.
    cv : int, splitter or iterable of (train, test), default=5
        A number gives that many folds of consecutive rows, or one a row if rows are fewer. Where
        the rows are too few for a splitter, each is predicted from those before it.

    Attributes
    ----------
    alpha_ : float
    coef_ : ndarray of shape (n_members,)
        The lasso's coefficients, for members on their own scale.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> P = rng.normal(size=(100, 5))
    >>> TwoStepLasso().fit(P, P @ [0.6, 0.4, 0, 0, 0] + rng.normal(0, 0.1, 100)).weights_
    array([0.5, 0.5, 0. , 0. , 0. ])
    """

    def __init__(self, *, alpha: float | None = None, cv: Any = 5) -> None:
        self.alpha = alpha
        self.cv = cv

    def solve(self, problem: Problem) -> Array:
        regression, stretch = _standardised(problem)
        alphas = _GRID * np.abs(regression.cross).max() * regression.scale**2
        if self.alpha is None:
            self.alpha_ = self._best_alpha(problem, regression, alphas)
        else:
            self.alpha_ = check_positive("alpha", self.alpha)
        coef = _polished(regression, self.alpha_)
        self.coef_ = coef * stretch
        return share_equally(coef > _ZERO, type(self).__name__)

    def _best_alpha(self, problem: Problem, regression: Regression, alphas: Array) -> float:
        loss = self._validation_loss(problem, alphas)
        if (selects := _coefficients(regression, alphas).max(axis=1) > _ZERO).any():
            loss[~selects] = np.inf
        # A run of alphas ties when it selects the same members in every fold. Its middle is the
        # likeliest to select them from all the rows too.
        tied = np.flatnonzero(loss <= loss.min() * (1 + 1e-9))
        return float(alphas[tied[len(tied) // 2]])

    def _validation_loss(self, problem: Problem, alphas: Array) -> Array:
        predictions, target, weight = problem.weighted_rows("Choosing the lasso's alpha")
        loss = np.zeros(len(alphas))
        for train, test in self._folds(len(target)):
            if not weight[train].any():
                continue
            rows = Rows(predictions[train], target[train], weight[train])
            fold = Problem(Moments.of(*rows), rows, problem.member_names)
            selected = _coefficients(_standardised(fold)[0], alphas) > _ZERO
            selected[~selected.any(axis=1)] = True
            errors = np.moveaxis(predictions[test], 1, 0) - target[test]
            shares = selected / selected.sum(axis=1, keepdims=True)
            loss += (shares @ errors.reshape(problem.n_members, -1)) ** 2 @ weight[test].ravel()
        return loss

    def _folds(self, n_rows: int) -> list[tuple[Array, Array]]:
        rows, cv = np.arange(n_rows), self.cv
        if isinstance(cv, Integral):
            cv = max(min(check_count("cv", cv, 2), n_rows), 2)
        splitter = check_cv(cv)
        if n_rows <= getattr(splitter, "n_splits", 0) and (n_rows == 1 or splitter is self.cv):
            return [(rows[:row], rows[row : row + 1]) for row in range(1, n_rows)]
        return list(splitter.split(rows))


def _standardised(problem: Problem) -> tuple[Regression, Array]:
    """Scale each member to the spread of ``y``. Otherwise the penalty favours the noisiest."""
    regression = Regression.of(problem)
    square = regression.gram.diagonal()
    stretch = np.where(square > 1e-12, square, np.inf) ** -0.5
    gram, cross = regression.gram * stretch * stretch[:, None], regression.cross * stretch
    return regression._replace(gram=gram, cross=cross), stretch


def _coefficients(regression: Regression, alphas: Array) -> Array:
    """A row for each alpha, read from the piecewise linear path.

    Coordinate descent would crawl on members as alike as a forest's trees.
    """
    coef = np.zeros((len(alphas), len(regression.cross)))
    if not regression.cross.any():
        return coef
    penalties = alphas / regression.scale**2
    # Least-angle regression cannot step past a tie, so of duplicate members it sees the first.
    distinct = ~np.triu(np.abs(regression.gram) > 1 - 1e-10, 1).any(axis=0)
    gram = regression.gram[np.ix_(distinct, distinct)]
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        knots, _, path = lars_path_gram(
            regression.cross[distinct],
            gram + 1e-9 * np.eye(len(gram)),
            n_samples=1,
            method="lasso",
            alpha_min=penalties.min(),
            max_iter=10 * len(gram),
        )
    coef[:, distinct] = np.transpose([np.interp(-penalties, -knots, member) for member in path])
    return coef


def _polished(regression: Regression, alpha: float) -> Array:
    """The path's coefficients, mended by coordinate descent in case a tie led it astray."""
    start: Array = _coefficients(regression, np.array([alpha]))[0]
    if not regression.cross.any():
        return start
    X, y = regression.root()
    penalty = alpha / regression.scale**2 / len(y)
    _, path, _ = lasso_path(X, y, alphas=[penalty], coef_init=start, tol=1e-6, max_iter=100_000)
    return np.ravel(path)
