"""Checks of the arguments that both verbs take."""

from numbers import Real
from typing import Any

import numpy as np


def check_tolerance(tolerance: Any, validation: Any) -> None:
    if tolerance is None:
        return
    if not _is_number(tolerance) or not 0 <= tolerance < np.inf:
        raise ValueError(
            f"tolerance must be a share of at least 0, such as 0.01; got {tolerance!r}."
        )
    if validation is None:
        raise ValueError(
            "tolerance needs validation=(X_val, y_val). A model fits its training rows too well "
            "for their loss to show how much accuracy a smaller one gives up."
        )


def check_confidence(confidence: Any) -> None:
    if confidence is not None and not (_is_number(confidence) and 0.5 <= confidence < 1):
        raise ValueError(
            f"confidence must be at least 0.5 and below 1, such as 0.9; got {confidence!r}."
        )


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
