"""Adapters for scikit-learn's ensembles, pipelines and searches, and a loader for skops files."""

from __future__ import annotations

from typing import Any

import weightkit as wk

__all__ = ["weightkit_adapter"]


@wk.hookimpl(trylast=True)
def weightkit_adapter(model: Any) -> wk.Adapter | None:
    """Adapt a scikit-learn ensemble, or a pipeline or search that holds any supported model."""
    if not any(base.__module__.startswith("sklearn.") for base in type(model).__mro__):
        return None
    from weightkit_sklearn._dispatch import find_adapter

    return find_adapter(model)
