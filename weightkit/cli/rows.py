"""From a table file to the features and target that a model takes."""

import warnings
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from weightkit.adapters.base import Adapter
from weightkit.cli.features import FeatureReader
from weightkit.cli.labels import read_labels, warn_if_misordered
from weightkit.compression.converting.columns import is_repeated_text
from weightkit.files.names import NameIndex, fold, listing
from weightkit.files.numbers import MISSING
from weightkit.files.reader import read_table
from weightkit.files.table import Table
from weightkit.inputs.made_up import count_features
from weightkit.inputs.rows import take_rows
from weightkit.inputs.user_rows import UserRows

_SAMPLE_ROWS = 1000


class FileReader:
    """Reads each of a command's files in the same way: the first one settles the columns."""

    def __init__(self, adapter: Adapter, args: Namespace) -> None:
        self._adapter, self._args = adapter, args
        self._features = FeatureReader(adapter)
        self._targets: list[str] = args.target or []
        self._columns: Sequence[str] | None = args.features or adapter.feature_names
        if args.classes and (adapter.classes is None or not self._targets):
            raise ValueError("--classes is for a classifier, and needs --target.")

    def read(self, path: Path, weight: str | None = None) -> UserRows:
        """The file's rows that have a target. ``weight`` names a column of sample weights."""
        offset, groups = self._args.offset, self._args.groups
        segments = getattr(self._args, "segments", None)
        others = [*self._targets, *filter(None, [weight, offset, groups])]
        classes = () if self._adapter.classes is None else self._adapter.classes
        known = [*map(str, self._args.classes or classes), *self._features.known_text]
        expected = [*(self._columns or ()), *others, *filter(None, [segments])]
        table = read_table(path, self._args, expected=expected, known_text=known)
        columns = self._feature_columns(table, others, segments)
        targets = pd.DataFrame(index=range(len(table)))
        for column in table.match_all(self._targets):
            targets[column] = self._read_target(table, column, columns)
        labelled = _labelled_rows(table, targets)
        X = self._features.read(table, columns, labelled)
        if self._args.classes and len(self._targets) == 1:
            self._check_class_order(X, targets[labelled].to_numpy(dtype=int)[:, 0])
        weights = None if weight is None else _read_weights(table, weight)[labelled]
        ids = None if groups is None else _read_ids(table, groups, labelled)
        offsets = None if offset is None else _read_offsets(table, offset, labelled)
        labels = None if segments is None else _read_segments(table, segments)[labelled]
        return UserRows(X, self._as_y(targets[labelled]), weights, ids, offsets, labels)

    def _feature_columns(self, table: Table, others: list[str], segments: str | None) -> list[str]:
        guessed = self._columns is None
        if self._columns is None:
            taken = table.match_all(others)
            # A column with no name is a saved index.
            self._columns = [
                name for name in table.columns if name not in taken and "Unnamed: " not in name
            ]
            # The column of segments may be a feature too.
            if segments and len(self._columns) == count_features(self._adapter) + 1:
                self._columns = [name for name in self._columns if name != table.match(segments)]
        # Most libraries check this themselves, but CatBoost takes extra columns.
        if (width := count_features(self._adapter)) not in (0, len(self._columns)):
            source = f"has no feature names, and {table.path} offers" if guessed else "is given"
            raise ValueError(
                f"The model takes {width} features, but {source} {len(self._columns)}: "
                f"{listing(self._columns)}. Name them, in the model's order, with --features."
            )
        if guessed:
            warnings.warn(
                f"The model has no feature names, so it gets {len(self._columns)} columns in the "
                f"order of {table.path}: {listing(self._columns)}. To choose, use --features.",
                stacklevel=2,
            )
        names = list(map(str, self._columns))
        if self._args.header_row == 0 and not self._args.features and not table.has(names[0]):
            raise ValueError("With --header-row 0 the columns are 1, 2, 3...; use --features.")
        # Matched together, so that one error lists all that is missing.
        features = NameIndex(names)
        wanted = [*names, *dict.fromkeys(name for name in others if not features.find(name))]
        return table.match_all(wanted)[: len(names)]

    def _read_target(self, table: Table, column: str, features: list[str]) -> pd.Series:
        if column in features:
            raise ValueError(f"The target {column!r} is one of the model's features.")
        if self._adapter.classes is None:
            return table.numbers(column)
        return read_labels(table, column, self._adapter.classes, self._args.classes)

    def _check_class_order(self, X: Any, given: Any) -> None:
        sample = np.unique(np.linspace(0, len(given) - 1, _SAMPLE_ROWS, dtype=int))
        chances = self._adapter.predict(self._adapter.model, take_rows(X, sample))
        if chances.shape == (len(sample), len(self._args.classes)):
            warn_if_misordered(self._args.classes, given[sample], chances)

    def _as_y(self, targets: pd.DataFrame) -> Any:
        if not self._targets:
            return None
        values = targets.to_numpy(dtype=float)
        if self._adapter.classes is not None:
            values = self._adapter.classes[values.astype(int)]
        return values[:, 0] if len(self._targets) == 1 else values


def with_text_as_categories(
    rows: UserRows, validation: UserRows | None
) -> tuple[UserRows, UserRows | None]:
    """A bare estimator can then read the table, and be saved in its library's own format."""
    if not isinstance(rows.X, pd.DataFrame):
        return rows, validation
    both = pd.concat([each.X for each in (rows, validation) if each is not None])
    dtypes = {
        name: column.astype("category").dtype
        for name, column in both.items()
        if is_repeated_text(column)
    }
    return rows._replace(X=rows.X.astype(dtypes)), validation and validation._replace(
        X=validation.X.astype(dtypes)
    )


def _labelled_rows(table: Table, targets: pd.DataFrame) -> Any:
    labelled = targets.notna().all(axis=1).to_numpy()
    if not labelled.any():
        raise ValueError(f"{table.path} has no row with a value in {listing(targets)}.")
    if (infinite := targets.abs().eq(float("inf")).any(axis=1)).any():
        raise ValueError(f"{table.place(infinite.argmax())}: the target is infinite.")
    if not labelled.all():
        warnings.warn(
            f"{(~labelled).sum():,} of {len(table):,} rows have no {listing(targets)} and are left "
            f"out (first: {table.place(labelled.argmin())}).",
            stacklevel=2,
        )
    return labelled


def _read_weights(table: Table, name: str) -> Any:
    weights = table.numbers(table.match(name))
    if (unfit := ~weights.between(0, float("inf"), inclusive="left")).any():
        raise ValueError(
            f"{table.place(unfit.argmax())}: the weight in {weights.name!r} is missing or negative."
        )
    return weights.to_numpy(dtype=float)


def _read_offsets(table: Table, name: str, rows: Any) -> Any:
    offsets = table.numbers(table.match(name))
    if (unfit := ~offsets.abs().lt(float("inf")) & rows).any():
        raise ValueError(
            f"{table.place(unfit.argmax())}: the offset in {offsets.name!r} is missing or infinite."
        )
    return offsets.to_numpy(dtype=float)[rows]


def _read_ids(table: Table, name: str, rows: Any) -> Any:
    """They stay text, since a long id is no exact number; but 3.0 is 3."""
    ids = table.text(table.match(name), keep=MISSING - {""})
    if (unfit := ids.isna() & rows).any():
        raise ValueError(f"{table.place(unfit.argmax())}: the group in {ids.name!r} is missing.")
    return ids.str.replace(r"^(-?\d+)\.0$", r"\1", regex=True).to_numpy(dtype=object)[rows]


def _read_segments(table: Table, name: str) -> pd.Series:
    """Numbers are read as such, so that 3 in one file is 3.0 in another."""
    labels = table.text(table.match(name), keep=MISSING - {""})
    _warn_of_like_segments(table, labels)
    numbers = pd.to_numeric(labels, errors="coerce")
    is_plain = ~labels.str.match(r"[-+]?0\d", na=False) & (numbers.abs() < 2**53)
    return labels.astype(object).where(~is_plain, numbers.astype(object)).rename(name)


def _warn_of_like_segments(table: Table, labels: pd.Series) -> None:
    commonest: dict[str, str] = {}
    for label in labels.value_counts().index:
        if (usual := commonest.setdefault(fold(label), label)) != label:
            why = f"is a segment of its own, apart from {usual!r}."
            warnings.warn(str(table.error(str(labels.name), label, why)), stacklevel=2)
            return
