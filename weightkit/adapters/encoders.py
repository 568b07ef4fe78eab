"""Finding the categories of a model whose adapter does not state them."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.compose import ColumnTransformer
from sklearn.impute import SimpleImputer
from sklearn.pipeline import Pipeline


def encoded_categories(model: Any, names: Sequence[Hashable]) -> dict[int, list[Any]]:
    """Those of the scikit-learn encoders that receive the raw features, by their position."""
    return dict(_encoders(model, list(range(len(names))), list(names)))


def typed_categories(
    convert: Callable[[Any], Any], names: Sequence[Hashable]
) -> dict[int, list[Any]]:
    """Those of the pandas categoricals that ``convert`` makes of a row of missing values."""
    try:
        converted = convert(pd.DataFrame(np.full((1, len(names)), np.nan), columns=list(names)))
    except (LookupError, TypeError, ValueError):  # it takes no missing values
        return {}
    if not isinstance(converted, pd.DataFrame) or converted.shape[1] != len(names):
        return {}
    dtypes = enumerate(converted.dtypes)
    return {at: d.categories.tolist() for at, d in dtypes if isinstance(d, pd.CategoricalDtype)}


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
