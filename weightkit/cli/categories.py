"""Finding out which of a model's features are categories, and what it calls their values."""

import warnings
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from sklearn.compose import ColumnTransformer
from sklearn.impute import SimpleImputer
from sklearn.pipeline import Pipeline

from weightkit.adapters.base import Adapter

Categories = dict[int, list[Any]]  # by the feature's position

_NEVER_SEEN = "\x01never seen"


def encoded_categories(adapter: Adapter) -> Categories:
    """The categories of the scikit-learn encoders that receive the model's raw features."""
    names = adapter.feature_names or range(getattr(adapter.model, "n_features_in_", 0))
    return dict(_encoders(adapter.model, list(range(len(names))), list(names)))


def adapter_categories(adapter: Adapter, samples: Iterable[pd.DataFrame]) -> Categories:
    """The categories that the adapter gives to the first of ``samples`` that it accepts."""
    for sample in samples:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                converted = adapter.table_to_input(sample)
        except ValueError:
            continue
        dtypes = enumerate(converted.dtypes) if isinstance(converted, pd.DataFrame) else ()
        return {at: d.categories.tolist() for at, d in dtypes if isinstance(d, pd.CategoricalDtype)}
    return {}


def hashed_features(adapter: Adapter) -> list[int]:
    """The categorical features of a model that keeps only hashes of their text, as CatBoost's."""
    return list(getattr(adapter.model, "get_cat_feature_indices", list)())


def is_recognised(adapter: Adapter, sample: pd.DataFrame, position: int, values: Any) -> bool:
    """Whether the model tells ``values``, in one feature, from a category that it never saw."""
    predictions = []
    for column in (values, _NEVER_SEEN):
        trial = sample.copy()
        trial.isetitem(position, column)
        predictions.append(adapter.predict(adapter.model, adapter.table_to_input(trial)))
    return not np.array_equal(predictions[0], predictions[1])


def _encoders(
    estimator: Any, positions: list[int], names: list[Hashable]
) -> Iterator[tuple[int, list[Any]]]:
    """``estimator`` receives the features at ``positions``, which have ``names``."""
    if isinstance(estimator, Pipeline):
        # After any other step, the columns and their values may no longer be the file's.
        steps = [step for _, step in estimator.steps if step not in (None, "passthrough")]
        first = next((step for step in steps if not isinstance(step, SimpleImputer)), None)
        yield from _encoders(first, positions, names)
    elif isinstance(estimator, ColumnTransformer):
        for _, transformer, selection in estimator.transformers_:
            at = _selected(selection, names)
            yield from _encoders(transformer, [positions[i] for i in at], [names[i] for i in at])
    elif len(categories := getattr(estimator, "categories_", ())) == len(positions):
        yield from zip(positions, (known.tolist() for known in categories), strict=True)
    else:
        members = getattr(estimator, "estimators_", None)
        parts = [getattr(estimator, name, None) for name in ("best_estimator_", "_preprocessor")]
        for part in [*parts, *(members if isinstance(members, list) else ())]:
            if getattr(part, "n_features_in_", None) == len(positions):
                yield from _encoders(part, positions, names)


def _selected(selection: Any, names: list[Hashable]) -> list[int]:
    """The positions that a ``ColumnTransformer``'s names, numbers, mask or slice pick."""
    positions = pd.Series(range(len(names)), index=names)
    keys = [selection.start, selection.stop] if isinstance(selection, slice) else selection
    by_name = any(isinstance(key, str) for key in np.atleast_1d(keys))
    return list(np.atleast_1d((positions.loc if by_name else positions.iloc)[selection]))
