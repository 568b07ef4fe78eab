"""``BaggingRegressor`` and ``BaggingClassifier``, which can only average their members equally."""

import copy
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import StackingRegressor, VotingClassifier
from sklearn.linear_model import LinearRegression, QuantileRegressor
from sklearn.linear_model._base import LinearModel
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import LabelEncoder, StandardScaler
from sklearn.utils import Bunch
from sklearn.utils.validation import check_array, validate_data

import weightkit as wk
from weightkit_sklearn._base import Array, SklearnAdapter, estimates_labels
from weightkit_sklearn._forests import ForestAdapter, copy_average
from weightkit_sklearn._nodes import count_nodes
from weightkit_sklearn._trees import read_splits, takes_categories


class TreeBagAdapter(ForestAdapter):
    """A bag of decision trees: a forest in which each tree has its own columns."""

    @cached_property
    def monotone(self) -> Array | None:
        """A tree's constraints go by position, so they hold only where all the trees agree."""
        declared = self.model.estimators_[0].monotonic_cst
        if not np.any(declared):
            return None
        lowest, highest = (
            np.full(self.model.n_features_in_, 1),
            np.full(self.model.n_features_in_, -1),
        )
        for columns in self.model.estimators_features_:
            np.minimum.at(lowest, columns, np.asarray(declared, dtype=int))
            np.maximum.at(highest, columns, np.asarray(declared, dtype=int))
        directions = np.where(lowest == highest, lowest, 0)
        return directions if directions.any() else None

    @cached_property
    def split_trees(self) -> Sequence[wk.SplitTree] | None:
        if self.tree_format is None:
            return None
        columns = self.model.estimators_features_
        return list(map(read_splits, self.model.estimators_, self.trees, columns))

    @property
    def tree_format(self) -> wk.TreeFormat | None:
        """None if the trees take categories, since each has its own codes for them."""
        return None if any(map(takes_categories, self.model.estimators_)) else super().tree_format

    def split_features(self, X: Any) -> Any:
        finite = "allow-nan" if self._takes_missing and not sparse.issparse(X) else True
        table = _validate(self.model, X)
        return check_array(table, accept_sparse="csr", dtype=np.float32, ensure_all_finite=finite)

    def _router(self, X: Any) -> tuple[Callable[[int], Array], int]:
        table = _validate(self.model, X)

        def apply(index: int) -> Array:
            columns = self.model.estimators_features_[index]
            return np.asarray(self.model.estimators_[index].apply(table[:, columns]))

        return apply, table.shape[0]

    def _draws(self) -> Iterable[Array]:
        return (rows for _, rows in self.model._get_estimators_indices())

    def _with_kept(self, kept: Array, members: list[Any]) -> Any:
        return bag_of(self.model, kept, members)

    def _with_new(self, members: list[Any]) -> Any:
        """Each new tree sees every column, in order."""
        for member in members:
            member.monotonic_cst = None if self.monotone is None else self.monotone.tolist()
        return copy_average(
            self.model,
            members,
            estimators_features_=[np.arange(self.model.n_features_in_)] * len(members),
            _seeds=np.resize(self.model._seeds, len(members)),
        )


class BagAdapter(SklearnAdapter):
    """A bag of other estimators. Weights are carried by wrappers from scikit-learn itself."""

    @property
    def n_members(self) -> int:
        return len(self.model.estimators_)

    @property
    def fits_labels(self) -> bool:
        return estimates_labels(self.model.estimators_[0])

    @cached_property
    def quantiles(self) -> Array | None:
        return _quantiles_of(self.model.estimators_[0])

    @property
    def signed_weights(self) -> bool:
        settings = self.model.estimators_[0].get_params()
        declared = (value for name, value in settings.items() if "monoton" in name)
        return self.classes is None and all(value is None for value in declared)

    @property
    def equal_weights(self) -> bool:
        """The vote that carries unequal weights has no ``decision_function``."""
        return hasattr(self.model, "decision_function")

    @property
    def member_costs(self) -> Array:
        return np.array([count_nodes(member) for member in self.model.estimators_])

    def member_predictions(self, X: Any) -> Array:
        table = _validate(self.model, X)
        members = zip(self.model.estimators_, self.model.estimators_features_, strict=True)
        return np.stack(
            [self._ask(member, table[:, columns]) for member, columns in members], axis=1
        )

    def rebuild(self, kept: Array, weights: Array, intercept: float | Array) -> Any:
        members = [copy.deepcopy(self.model.estimators_[member]) for member in kept]
        factors = np.asarray(weights) * len(kept)
        if np.allclose(factors, 1, rtol=0, atol=1e-14) and not np.any(intercept):
            return bag_of(self.model, kept, members)
        if self.classes is not None:
            return self._weighted_vote(kept, members, weights)
        n_columns = len(self.model.estimators_features_[0])
        pairs = zip(members, factors, strict=True)
        return bag_of(self.model, kept, [_scaled(*pair, intercept, n_columns) for pair in pairs])

    def _ask(self, member: Any, table: Any) -> Array:
        if self.classes is None:
            return np.asarray(member.predict(table), dtype=float)
        if not hasattr(member, "predict_proba"):
            return np.asarray(np.eye(len(self.classes))[member.predict(table)])
        # A member's sample may have lacked some classes.
        chances = np.zeros((table.shape[0], len(self.classes)))
        chances[:, member.classes_] = member.predict_proba(table)
        return chances

    def _weighted_vote(self, kept: Array, members: list[Any], weights: Array) -> Any:
        """A bag of one soft vote. Each voter is a bag of one, which knows its columns."""
        codes = np.arange(self.model.n_classes_)
        voters = Bunch()
        for index, member in zip(kept, members, strict=True):
            voter = voters[f"member_{index}"] = bag_of(self.model, np.array([index]), [member])
            voter.classes_, voter.n_jobs = codes, None
            vars(voter).pop("feature_names_in_", None)  # the outer bag passes on a bare array
        # On this grid sums are exact, so rounding cannot take a probability past 1.
        shares = np.round(np.asarray(weights, dtype=float) * 2**50) / 2**50
        # skl2onnx needs the weights as an array, and refuses a flattened transform.
        vote = VotingClassifier(
            list(voters.items()), voting="soft", weights=shares, flatten_transform=False
        )
        vote.estimators_, vote.named_estimators_ = list(voters.values()), voters
        vote.classes_, vote.le_ = codes, LabelEncoder().fit(codes)
        bag = bag_of(self.model, kept[:1], [vote])
        bag.estimators_features_ = [np.arange(self.model.n_features_in_)]
        # predict_log_proba asks this template what the members can do.
        bag.estimator_ = VotingClassifier([], voting="soft")
        return bag


def _validate(model: Any, X: Any) -> Any:
    table = validate_data(
        model, X, accept_sparse=["csr", "csc"], dtype=None, ensure_all_finite=False, reset=False
    )
    return table.tocsr() if sparse.issparse(table) else table


def bag_of(model: Any, kept: Array, members: list[Any], **attributes: Any) -> Any:
    """A bag like ``model`` in which ``members`` take the places of those ``kept``."""
    columns = [model.estimators_features_[member].copy() for member in kept]
    # After a warm start the model has the seeds of its latest members only.
    seeds = model._seeds[kept] if len(model._seeds) == len(model.estimators_) else model._seeds[:0]
    return copy_average(model, members, estimators_features_=columns, _seeds=seeds, **attributes)


def _quantiles_of(member: Any) -> Array | None:
    if isinstance(member, Pipeline):
        return _quantiles_of(member[-1])
    if isinstance(member, QuantileRegressor):
        return np.array([member.quantile])
    try:
        return wk.adapt(member).quantiles
    except wk.UnsupportedModelError:
        return None


def _scaled(member: Any, factor: float, shift: float | Array, n_columns: int) -> Any:
    """A fitted regressor that predicts ``factor * member + shift``. It takes over ``member``."""
    if isinstance(member, LinearModel):
        member.coef_, member.intercept_ = factor * member.coef_, factor * member.intercept_ + shift
        return member
    if _has_one_output(member, n_columns):
        return _stacked(member, factor, float(np.ravel(shift)[0]))
    scaler = StandardScaler()
    scaler.scale_, scaler.mean_ = np.array([factor]), np.atleast_1d(shift).astype(float)
    wrapper = TransformedTargetRegressor(member, transformer=scaler)
    wrapper.regressor_, wrapper.transformer_, wrapper._training_dim = member, scaler, 1
    return wrapper


def _has_one_output(member: Any, n_columns: int) -> bool:
    """A bag does not record its outputs. False also if the member refuses a row of zeros."""
    try:
        with np.errstate(all="ignore"):
            return np.ndim(member.predict(np.zeros((1, n_columns)))) == 1
    except (ValueError, TypeError, AttributeError):
        return False


def _stacked(member: Any, factor: float, shift: float) -> Any:
    """A stack of one. ONNX has a converter for it, but it holds only one output."""
    line = LinearRegression()
    line.coef_, line.intercept_, line.n_features_in_ = np.array([factor]), np.float64(shift), 1
    stack = StackingRegressor([("member", member)], line)
    stack.estimators_, stack.named_estimators_ = [member], Bunch(member=member)
    stack.final_estimator_, stack.stack_method_ = line, ["predict"]
    return stack
