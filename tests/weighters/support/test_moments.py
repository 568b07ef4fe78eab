import tracemalloc

import numpy as np
from numpy.testing import assert_allclose

import weightkit as wk
from weightkit.weighters.support.moments import Moments


def test_the_gram_matrix_is_the_errors_in_one_piece_or_many(sample):
    P, y, weight = sample
    errors = (P - y[:, None]).reshape(*P.shape[:2], -1)
    expected = np.einsum("n,njc,nkc->jk", weight, errors, errors)
    cuts = [1, 1, 17]
    chunks = zip(*(np.split(part, cuts) for part in sample), strict=True)
    assert_allclose(wk.EqualWeights().fit(P, y, weight).gram_, expected)
    assert_allclose(wk.EqualWeights().fit(np.asfortranarray(P), y, weight).gram_, expected)
    assert_allclose(wk.EqualWeights().fit(chunks).gram_, expected)


def test_moments_can_be_retargeted_and_rescaled_without_the_rows(sample):
    P, y, weight = sample
    moments, shares = Moments.of(*sample), np.linspace(0.5, 2, P.shape[1])
    derived = moments.toward(shares, 3.0)
    direct = Moments.of(P, np.einsum("nk...,k->n...", P, shares) + 3, weight)
    assert_allclose(derived.scatter, direct.scatter)
    assert_allclose(derived.mean, direct.mean)
    scaled = Moments.of(np.einsum("nk...,k->nk...", P, shares), y, weight)
    assert_allclose(moments.rescaled(shares, np.zeros(y[0].size)).scatter, scaled.scatter)


def test_adding_moments_changes_neither(sample):
    first, second = (Moments.of(*(part[rows] for part in sample)) for rows in np.s_[:20, 20:])
    before = first.scatter.copy(), second.scatter.copy()
    assert_allclose((first + second).scatter, Moments.of(*sample).scatter)
    np.testing.assert_equal((first.scatter, second.scatter), before)


def test_a_stream_never_holds_a_third_matrix_of_members():
    P = np.random.default_rng(0).normal(size=(12, 1500))
    tracemalloc.start()
    fitted = wk.EqualWeights().fit((rows, np.zeros(4)) for rows in np.split(P, 3))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2.5 * fitted.gram_.nbytes
    assert np.allclose(fitted.gram_, P.T @ P)
