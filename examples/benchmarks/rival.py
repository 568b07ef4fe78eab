"""The rival of compress: LightGBM, retrained at a budget of nodes and tuned on held-out rows."""

import numpy as np
from lightgbm import LGBMClassifier, LGBMRegressor
from sklearn.metrics import log_loss, root_mean_squared_error

LEAVES = (2, 4, 8, 16, 32)
LEARNING_RATES = (0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1.0)


def loss(model, X, y):
    """Log loss for a classifier, and otherwise RMSE."""
    if hasattr(model, "classes_"):
        return log_loss(y, model.predict_proba(X), labels=model.classes_)
    return root_mean_squared_error(y, model.predict(X))


def lightgbm(classify, **settings):
    return (LGBMClassifier if classify else LGBMRegressor)(verbose=-1, random_state=0, **settings)


def retrained(X, y, validation, classify, max_nodes, n_jobs=None):
    """The best of up to 35 fits, each with as many rounds as the budget holds."""
    n_classes = len(np.unique(y)) if classify else 1
    trees_in_round = n_classes if n_classes > 2 else 1
    fits = (
        lightgbm(
            classify, n_estimators=rounds, num_leaves=leaves, learning_rate=rate, n_jobs=n_jobs
        ).fit(X, y)
        for leaves in LEAVES
        if (rounds := max_nodes // (trees_in_round * (2 * leaves - 1)))
        for rate in LEARNING_RATES
    )
    return min(fits, key=lambda model: loss(model, *validation))
