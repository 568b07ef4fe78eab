import numpy as np
from numpy.testing import assert_allclose


def test_the_change_in_loss_is_that_of_the_whole_model(problem_of, loss):
    problem = problem_of(loss)
    ensemble, rng = problem.grown(), np.random.default_rng(0)
    (*others, _), old = ensemble.trees, ensemble.placed[-1]
    earlier = ensemble.placed[-1 - len(ensemble.form.blank_round())]
    new = earlier.with_values(rng.normal(size=earlier.tree.values.shape))
    expected = problem.penalised([*others, new.tree]) - problem.penalised([*others, old.tree])
    assert_allclose(ensemble._objective(-1).change(old, new), expected)


def test_fitting_one_tree_settles_where_no_value_can_lower_the_loss(problem_of, loss):
    problem = problem_of(loss)
    ensemble = problem.grown()
    (*others, _), placed, objective = ensemble.trees, ensemble.placed[-1], ensemble._objective(-1)
    placed = placed.with_values(
        placed.tree.values + 5 * np.array([1, -1, 0])[: placed.tree.values.shape[1]]
    )
    for _ in range(400):
        placed = objective.fit_values(placed)
    tree, least = placed.tree, problem.penalised([*others, placed.tree])
    for nudge in np.random.default_rng(0).normal(0, 0.003, (10, *tree.values.shape)):
        for values in (tree.values + nudge, tree.values - nudge):
            assert problem.penalised([*others, tree.with_values(values)]) > least
