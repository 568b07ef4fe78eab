"""How much worse than the original a candidate may be on new rows."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from weightkit._types import Array
from weightkit.judging.metrics import Metric

_JACKKNIFE_BLOCKS = 20


class PairedChange(NamedTuple):
    """The rise in loss, as a share in the sense of ``tolerance``, and its standard error."""

    change: float
    error: float
    degrees_of_freedom: int

    def upper_bound(self, confidence: float) -> float:
        if not np.isfinite(self.error):
            return np.inf
        return self.change + float(stdtrit(self.degrees_of_freedom, confidence)) * self.error


def paired_change(metric: Metric, predictions: Array) -> PairedChange:
    """Both models are scored on the same rows, so most of the rows' luck cancels."""
    if np.array_equal(predictions, metric.model_output):
        return PairedChange(0.0, 0.0, 1)
    try:
        change = _change(metric, predictions)
        spread = _delta_method if metric.is_default else _jackknife
        return PairedChange(change, *spread(metric, predictions))
    except (ValueError, ZeroDivisionError):  # too few rows, or an original with no loss
        return PairedChange(np.inf, np.inf, 1)


def _change(metric: Metric, predictions: Array) -> float:
    return (metric(predictions) - metric.original_loss) / abs(metric(metric.yardstick))


def _delta_method(metric: Metric, predictions: Array) -> tuple[float, int]:
    """The default metrics are means over rows, so the error of their ratio has a closed form."""
    weight = np.ones(len(predictions)) if metric.batch.weight is None else metric.batch.weight
    if (count := int(np.count_nonzero(weight))) < 2:
        return np.inf, 1
    new, old = (metric.row_losses(each) * weight for each in (predictions, metric.yardstick))
    ratio = new.sum() / old.sum()
    error = np.linalg.norm(new - ratio * old) / old.sum() * np.sqrt(count / (count - 1))
    is_root = metric.name == "RMSE" and ratio > 0
    return float(error / (2 * np.sqrt(ratio)) if is_root else error), count - 1


def _jackknife(metric: Metric, predictions: Array) -> tuple[float, int]:
    """For any metric: leave out one block of the rows at a time."""
    block = np.random.default_rng(0).permutation(len(predictions)) % _JACKKNIFE_BLOCKS
    if block.max() == 0:
        return np.inf, 1
    rests = (np.flatnonzero(block != left_out) for left_out in range(block.max() + 1))
    changes = [_change(metric.on_rows(rows), predictions[rows]) for rows in rests]
    return float(np.std(changes) * np.sqrt(len(changes) - 1)), len(changes) - 1
