import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from weightkit.compression.symmetric import _add_level, _drop_level

CATBOOST = {"symmetric": True, "category_sets": False, "missing_left": [True, True, False]}


def cell_loss(task, cells):
    weight, goal = task.weight, task.goal[0]
    means = np.bincount(cells, weight * goal) / np.maximum(np.bincount(cells, weight), 1e-12)
    return weight @ (goal - means[cells]) ** 2 / 2


@pytest.mark.parametrize("level", range(3))
def test_a_level_is_dropped_and_the_best_of_all_is_put_in_its_place(problem_of, level):
    problem = problem_of(ridge=1e-9, **CATBOOST)
    ensemble, task = problem.grown(1), problem.task
    placed, objective, bins = ensemble.placed[-1], ensemble._objective(-1), task.splitter.bins
    moments, by_leaf = objective.moments(placed)
    smaller = _drop_level(placed, level, by_leaf)
    again = _add_level(smaller, task.splitter, objective, moments, level)
    assert (len(smaller.tree), len(again.tree)) == (7, 15)
    for each in (smaller, again):
        assert_array_equal(each.leaves, each.tree.route(bins))
    assert_allclose(problem.penalised([smaller.tree]), cell_loss(task, smaller.leaves))
    assert_allclose(again.at_rows(), smaller.at_rows())
    values = np.nan_to_num(problem.features, nan=-1).T
    others = [column > at for column in values[:2] for at in range(-1, 9)]
    others += [values[2] == code for code in range(5)]
    best = min(cell_loss(task, 2 * smaller.leaves + sides) for sides in others)
    assert_allclose(cell_loss(task, again.leaves), best)


@pytest.mark.parametrize("directions", [(0, 0, 0), (-1, -1, 0)])
def test_written_trees_have_one_storable_split_a_level(problem_of, loss, directions):
    problem = problem_of(loss, directions=directions, **CATBOOST)
    ensemble = problem.grown()
    ensemble.revise(1e-4, 200)
    ensemble.cut(0.01)
    for tree in problem.coding.split_trees(ensemble.trees, problem.task.splitter.bins)[0]:
        inner = np.flatnonzero(tree.left >= 0)
        splits = {
            (
                int(np.log2(at + 1)),
                tree.feature[at],
                tree.threshold[at],
                *tree.categories.get(at, ()),
            )
            for at in inner
        }
        assert len(tree.left) == 2 ** (len(splits) + 1) - 1
        assert_array_equal(tree.missing_left[inner], tree.feature[inner] < 2)
        assert all(len(codes) == 1 for codes in tree.categories.values())
