import numpy as np

import weightkit as wk


def test_equal_weights_predict_the_average(alike_members):
    P, y = alike_members(10, 4)
    np.testing.assert_allclose(wk.EqualWeights().fit(P, y).predict(P), P.mean(axis=1))
