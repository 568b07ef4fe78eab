"""Between a CatBoost model's input and the array of numbers and codes that its trees compare."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import catboost
import numpy as np
import pandas as pd
from scipy import sparse

import weightkit as wk
from weightkit_catboost._conditions import Json, Kind
from weightkit_catboost._document import Array, restore
from weightkit_catboost._hashes import text_with_hash, unseen_hash
from weightkit_catboost._splits import TreeWriter, columns_of


class FeatureCoder:
    """A category's code is the position of its hash among those that the model knows."""

    def __init__(
        self, document: Json, hashes: Sequence[Array], names: Sequence[str] | None, n_threads: int
    ) -> None:
        self._document, self._hashes, self._n_threads = document, hashes, n_threads
        self._numeric = columns_of(document, Kind.NUMBER)
        self._categorical = columns_of(document, Kind.CATEGORY)
        self._names = names
        self._width = len(self._numeric) + len(self._categorical)

    def encode(self, X: Any) -> Any:
        if sparse.issparse(X) and not self._categorical:
            return X.tocsr().astype(np.float32)
        table = self._as_table(X)
        features = np.empty((len(table), self._width), np.float32)
        if self._numeric:
            features[:, self._numeric] = self._read_numbers(table.iloc[:, self._numeric])
        if self._categorical:
            features[:, self._categorical] = self._read_codes(self._pool_of(table))
        return features

    def decode(self, features: Array) -> Any:
        """A Pool that the model cannot tell from the rows that gave ``features``."""
        numbers = np.asarray(features, dtype=np.float32)
        if not self._categorical:
            return catboost.Pool(numbers, thread_count=self._n_threads)
        table = pd.DataFrame(numbers)
        for column, hashes in zip(self._categorical, self._hashes, strict=True):
            is_known = (features[:, column] >= 0) & (features[:, column] < len(hashes))
            positions, codes = pd.factorize(np.where(is_known, features[:, column], -1).astype(int))
            wanted = np.append(hashes, unseen_hash(hashes))[codes].tolist()
            texts = pd.Index([text_with_hash(one) for one in wanted], dtype=object)
            table[column] = pd.Categorical.from_codes(positions, texts)
        return self._pool_of(table)

    def _as_table(self, X: Any) -> Any:
        """The model's columns of ``X``, in its order. CatBoost matches columns by name."""
        if isinstance(X, catboost.Pool):
            if X.get_cat_feature_indices() or X.is_quantized():
                raise ValueError(
                    "CatBoost does not give back the values in a Pool that is quantized or has "
                    "categorical features. Pass the rows as a DataFrame or an array."
                )
            names = X.get_feature_names()
            table = pd.DataFrame(X.get_features(), columns=names if all(names) else None)
        elif isinstance(X, pd.DataFrame):
            table = X
        elif hasattr(X, "columns"):
            table = pd.DataFrame({name: X[name].to_numpy() for name in X.columns})
        else:
            table = pd.DataFrame(X.toarray() if sparse.issparse(X) else X)
        given = table.columns.map(str)
        if self._names is not None and set(self._names) <= set(given):
            return table.iloc[:, given.get_indexer_for(self._names)]
        if table.shape[1] < self._width:
            raise ValueError(f"X has {table.shape[1]} columns, but the model has {self._width}.")
        return table.iloc[:, : self._width]

    def _pool_of(self, table: Any) -> Any:
        named = table.set_axis(self._names or range(self._width), axis=1)
        return catboost.Pool(named, cat_features=self._categorical, thread_count=self._n_threads)

    def _read_numbers(self, table: Any) -> Array:
        if all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in table.dtypes):
            return np.asarray(table.to_numpy(np.float32))
        return np.asarray(catboost.Pool(table, thread_count=self._n_threads).get_features())

    def _read_codes(self, pool: Any) -> Array:
        """CatBoost hashes the categories itself, and each tree of a probe gives a code's bit."""
        codes = np.full((pool.num_row(), len(self._hashes)), -1)
        if self._bits:
            is_set = self._probe.calc_leaf_indexes(pool, thread_count=self._n_threads)
            for (position, bit), column in zip(self._bits, is_set.T, strict=True):
                codes[:, position] += column.astype(int) << bit
        return codes

    @cached_property
    def _bits(self) -> list[tuple[int, int]]:
        """Each categorical feature with each bit of its code plus 1, which is 0 if unknown."""
        sizes = enumerate(map(len, self._hashes))
        return [(position, bit) for position, size in sizes for bit in range(size.bit_length())]

    @cached_property
    def _probe(self) -> Any:
        stumps = []
        for position, bit in self._bits:
            codes = np.flatnonzero(np.arange(1, len(self._hashes[position]) + 1) >> bit & 1)
            stumps.append(
                wk.SplitTree(
                    left=np.array([1, -1, -1]),
                    right=np.array([2, -1, -1]),
                    feature=np.full(3, self._categorical[position]),
                    threshold=np.zeros(3),
                    missing_left=np.zeros(3, bool),
                    values=np.zeros(3),
                    categories={0: codes},
                )
            )
        empty = {"features_info": self._document["features_info"], "oblivious_trees": []}
        writer = TreeWriter({**empty, "model_info": {}}, self._hashes)
        probe = catboost.CatBoost()
        restore(writer.write(stumps, [stump.values for stump in stumps], np.zeros(1)), probe)
        return probe
