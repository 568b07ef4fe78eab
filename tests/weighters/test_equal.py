import numpy as np

import weightkit as wk


def data(n_rows, n_members):
    rng = np.random.default_rng(n_members)
    y = rng.normal(size=n_rows)
    shared = rng.normal(size=(n_rows, 1))
    return y[:, None] + shared + rng.normal(size=(n_rows, n_members)), y


def test_equal_weights_predict_the_average():
    P, y = data(10, 4)
    np.testing.assert_allclose(wk.EqualWeights().fit(P, y).predict(P), P.mean(axis=1))
