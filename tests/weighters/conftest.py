import numpy as np
import pytest


@pytest.fixture(params=range(6))
def sample(request):
    rng = np.random.default_rng(request.param)
    outputs = () if request.param % 2 else (3,)
    n_rows, n_members = rng.integers(30, 90), rng.integers(2, 12)
    y = rng.normal(size=(n_rows, *outputs))
    P = y[:, None] + rng.normal(size=(n_rows, n_members, *outputs)) + 0.2
    return P, y, rng.integers(0, 4, n_rows).astype(float)


@pytest.fixture
def alike_members():
    """Makes predictions that share a part of their error, and their target."""

    def make(n_rows, n_members):
        rng = np.random.default_rng(n_members)
        y = rng.normal(size=n_rows)
        shared = rng.normal(size=(n_rows, 1))
        return y[:, None] + shared + rng.normal(size=(n_rows, n_members)), y

    return make
