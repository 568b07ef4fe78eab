from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from weightkit.compression.cutting import cut
from weightkit.compression.ensemble import Ensemble


def one_tree(problem):
    ensemble = Ensemble(problem.form, problem.task)
    for _ in range(2):
        ensemble.revise(0.01, 31)
    return ensemble.placed[0], ensemble._objective(0)


def every_cut(tree, node, rows, task):
    """The squared loss and the nodes of each way to cut the subtree at ``node``."""
    goal, weight = task.goal[0, rows], task.weight[rows]
    ways = [(weight @ (goal - np.average(goal, weights=weight)) ** 2 / 2, 1)]
    if tree.feature[node] >= 0:
        sides = tree.goes_right[node, task.splitter.bins[rows, tree.feature[node]]]
        below = (every_cut(tree, tree.children[node, at], rows[sides == at], task) for at in (0, 1))
        ways += [(a + b, m + n + 1) for (a, m), (b, n) in product(*below)]
    return ways


@pytest.mark.parametrize("seed", range(3))
def test_the_cut_is_the_best_of_all_cuts(problem_of, seed):
    problem = problem_of(seed=seed, ridge=1e-8)
    placed, objective = one_tree(problem)
    ways, sizes = every_cut(placed.tree, 0, np.arange(300), problem.task), set()
    for price in np.geomspace(0.05, 100, 12):
        tree = cut(placed, objective, np.zeros(3), price, np.inf).tree
        best = min(loss + price * nodes for loss, nodes in ways)
        assert_allclose(problem.penalised([tree], price), best, rtol=1e-6)
        sizes.add(len(tree))
    assert len(sizes) > 3


def test_cutting_stops_once_enough_has_gone_and_rows_keep_their_leaves(problem_of):
    problem = problem_of("logistic")
    placed, objective = one_tree(problem)
    smaller = cut(placed, objective, np.zeros(3), 1e9, 4)
    assert len(placed.tree) - 10 <= len(smaller.tree) <= len(placed.tree) - 4
    assert (smaller.leaves == smaller.tree.route(problem.task.splitter.bins)).all()
