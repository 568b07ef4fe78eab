"""The double spike Dirichlet prior on its own."""

from typing import Any

import numpy as np
from scipy.special import gammaln, logsumexp, softmax, xlogy

from weightkit._checks import as_numbers, check_choice, check_count, check_finite, make_rng
from weightkit._types import Array
from weightkit.sampling.parameters import check_fraction, check_spikes, default_fraction


class DoubleSpikeDirichlet:
    """A mixture of Dirichlet distributions whose concentrations are each ``rho1`` or ``rho2``.

    At least one member is active, that is, has ``rho1``.

    Parameters
    ----------
    n_members : int
    theta, rho1, rho2 : float, optional
        As for :class:`ADSS`, with the same defaults.
    size_prior : {"binomial", "geometric"}, default="binomial"
        The default is the prior as the paper states it. :class:`ADSS` defaults to the other.

    Examples
    --------
    >>> prior = DoubleSpikeDirichlet(5, theta=0.4, rho1=20, rho2=0.5)
    >>> draws = prior.rvs(3, random_state=0)
    >>> draws.shape, prior.logpdf(draws).shape
    ((3, 5), (3,))
    """

    def __init__(
        self,
        n_members: int,
        *,
        theta: float | None = None,
        rho1: float | None = None,
        rho2: float | None = None,
        size_prior: str = "binomial",
    ) -> None:
        check_choice("size_prior", size_prior, ["binomial", "geometric"])
        self.n_members = check_count("n_members", n_members)
        self.theta = check_fraction(
            "theta", default_fraction(n_members) if theta is None else theta
        )
        self.rho1, self.rho2 = check_spikes(rho1, rho2, n_members)
        self.size_prior = size_prior

    def rvs(self, size: int | None = None, random_state: Any = None) -> Array:
        """Draws of shape (size, n_members), or one of shape (n_members,).

        With a small ``rho2``, many weights are too small for a float and come out as zero.
        """
        rng, count = make_rng(random_state), 1 if size is None else check_count("size", size, 0)
        sizes = rng.choice(self._sizes(), size=count, p=np.exp(self._log_size_probabilities()))
        active = rng.permuted(np.arange(self.n_members) < sizes[:, None], axis=1)
        if self.rho1 == np.inf:
            log_mass = np.where(active, 0, -np.inf)
        else:
            # Gamma(rho) is Gamma(rho + 1) * U ** (1 / rho), whose log does not underflow.
            rho = np.where(active, self.rho1, self.rho2)
            with np.errstate(divide="ignore"):
                log_mass = np.log(rng.gamma(rho + 1)) - rng.exponential(size=rho.shape) / rho
        weights: Array = softmax(log_mass, axis=1)
        return weights[0] if size is None else weights

    def logpdf(self, weights: Any) -> float | Array:
        """The log density at weights of shape (..., n_members); ``-inf`` off the simplex.

        The sum over all active sets is exact, and costs ``O(n_members ** 2)`` a point. With
        ``rho2 < 1`` the density is infinite wherever a weight is zero.
        """
        if self.rho1 == np.inf or self.rho2 == 0:
            raise ValueError("With rho1=inf or rho2=0 the prior has no density.")
        weights = np.atleast_1d(as_numbers("weights", weights)).astype(float)
        if weights.shape[-1] != self.n_members:
            raise ValueError(f"weights must end in {self.n_members} members; got {weights.shape}.")
        check_finite("weights", weights)
        inside = (weights >= 0).all(axis=-1) & (np.abs(weights.sum(axis=-1) - 1) < 1e-6)
        density = np.full(inside.shape, -np.inf)
        density[inside] = self._log_density(weights[inside])
        return float(density) if weights.ndim == 1 else density

    def _log_density(self, weights: Array) -> Array:
        # Column s is the log of the sum, over active sets of size s, of the product of the active
        # weights to the power rho1 - rho2: an elementary symmetric polynomial.
        sums = np.full((len(weights), self.n_members + 1), -np.inf)
        sums[:, 0] = 0
        for term in xlogy(self.rho1 - self.rho2, weights).T:
            sums[:, 1:] = np.logaddexp(sums[:, 1:], sums[:, :-1] + term[:, None])
        on, off = self._sizes(), self.n_members - self._sizes()
        constant = gammaln(on * self.rho1 + off * self.rho2)
        constant -= on * gammaln(self.rho1) + off * gammaln(self.rho2)
        constant += self._log_size_probabilities() - self._log_subset_counts()
        density: Array = xlogy(self.rho2 - 1, weights).sum(axis=1)
        density += logsumexp(sums[:, 1:] + constant, axis=1)
        return density

    def _sizes(self) -> Array:
        return np.arange(1, self.n_members + 1)

    def _log_subset_counts(self) -> Array:
        sizes, total = self._sizes(), self.n_members
        counts: Array = gammaln(total + 1) - gammaln(sizes + 1) - gammaln(total - sizes + 1)
        return counts

    def _log_size_probabilities(self) -> Array:
        log_mass: Array = self._sizes() * np.log(self.theta / (1 - self.theta))
        if self.size_prior == "binomial":
            log_mass += self._log_subset_counts()
        log_mass -= logsumexp(log_mass)
        return log_mass

    def __repr__(self) -> str:
        return (
            f"DoubleSpikeDirichlet({self.n_members}, theta={self.theta:g}, rho1={self.rho1:g}, "
            f"rho2={self.rho2:g}, size_prior={self.size_prior!r})"
        )
