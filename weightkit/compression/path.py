"""The search: ever larger models, each grown from the last as the price of a node falls."""

from dataclasses import dataclass, replace

import numpy as np

from weightkit._types import Array
from weightkit.compression.ensemble import Ensemble, Form
from weightkit.compression.lessons import Lessons, Rows
from weightkit.compression.settings import Settings, gain_in_errors
from weightkit.compression.tree import BinnedTree

# Each step grows past its size by this factor, and is then cut back.
_OVERSHOOT = 1.15
# One fall of the price may multiply the size by this, and add this much for each tree of a round.
_STRIDE, _LEAST_STRIDE = 1.55, 16
# The first price, as a share of all the loss that there is to remove.
_FIRST_PRICE = 0.02
# As a model grows, the worth of its weakest node falls about as this power of its size.
_PRICE_POWER = 1.5
_MOST_FALLS = 16
_RISE = 1.2
# Splits are chosen for their long steps, which overstates their variance by about this.
_SELECTION = 2.0
_QUICK_REFIT = 4
# At this price for each row, nothing is left to learn.
_EXHAUSTED = 1e-9
# Smaller models say too little about the settings that larger ones need.
_LEAST_SIZE_TO_TUNE = 30


@dataclass(frozen=True)
class Point:
    """A model on a path, and what the search needs to go on from it."""

    form: Form
    trees: list[BinnedTree]
    settings: Settings
    price: float
    noise: float = 0.0

    @property
    def size(self) -> float:
        return self.form.size(self.trees)


@dataclass(frozen=True)
class Path:
    """Grows, re-splits, refits and cuts. ``held_out`` rows turn the dials of the settings."""

    lessons: Lessons
    held_out: Rows | None
    held_out_seen: bool = False  # whether the original may have been trained on them

    name = "search"

    def start(self, form: Form, settings: Settings) -> Point:
        ensemble = Ensemble(form, self.lessons.task(settings, 0, 0))
        price = _FIRST_PRICE * max(ensemble.excess_loss(), 0) + np.finfo(float).eps
        return Point(
            form, ensemble.trees, settings, price, ensemble.dispersion(len(self.lessons.real))
        )

    def grow(self, point: Point, size: float) -> Point:
        """The next model, of at most ``size``."""
        is_telling = point.size >= _LEAST_SIZE_TO_TUNE
        if is_telling:
            point = replace(point, settings=point.settings.shrunk_toward(_least_ridge(point)))
        ensemble, settings = self._ensemble(point, size), point.settings
        if self.held_out is not None and is_telling:
            ensemble, settings = self._tuned(ensemble, point, size, self.held_out)
        price = _expand(ensemble, point.price, size, _EXHAUSTED * len(self.lessons.real))
        price = _trim(ensemble, price, size)
        _polish(ensemble, price, size)
        noise = ensemble.dispersion(len(self.lessons.real))
        return Point(point.form, ensemble.trees, settings, price, noise)

    def finish(self, point: Point, size: float) -> Point:
        """``point`` fitted again to this path's rows, with at most ``size``."""
        ensemble = self._ensemble(point, point.size)
        ensemble.refit()
        _trim(ensemble, point.price, size)
        _polish(ensemble, point.price, size)
        return replace(point, trees=ensemble.trees)

    def _ensemble(self, point: Point, size: float) -> Ensemble:
        return Ensemble(
            point.form, self.lessons.task(point.settings, size, point.noise), point.trees
        )

    def _tuned(
        self, ensemble: Ensemble, point: Point, size: float, held_out: Rows
    ) -> tuple[Ensemble, Settings]:
        """Turn one dial by a notch, if refitted leaves then do clearly better on held-out rows."""
        trials = point.settings.one_notch_away(
            point.form.loss, _least_ridge(point), self.held_out_seen
        )
        # Each trial is refitted, so the model that it must beat is too.
        ensemble.refit(_QUICK_REFIT)
        before = row_losses(point.form, ensemble.trees, held_out)
        for settings in trials:
            task = self.lessons.reweighted(ensemble.task.splitter, settings, size)
            (trial := ensemble.retasked(task)).refit(_QUICK_REFIT)
            after = row_losses(point.form, trial.trees, held_out)
            needed = point.settings.evidence_for(settings, self.held_out_seen)
            if gain_in_errors(before, after, held_out.weight) > needed:
                return trial, settings
        return ensemble, point.settings


def row_losses(form: Form, trees: list[BinnedTree], rows: Rows) -> Array:
    goal = form.loss.mean(rows.model_raw) if rows.labels is None else rows.labels
    return form.loss.value(form.raw(trees, rows.bins), goal)


def _least_ridge(point: Point) -> float:
    """The ridge of a normal prior that the steps so far would follow, were they not the largest."""
    steps = np.concatenate([tree.squared_steps()[1:] for tree in point.trees])
    return float(_SELECTION * point.noise * point.form.width / steps.mean()) if steps.any() else 0.0


def _expand(ensemble: Ensemble, price: float, size: float, least_price: float) -> float:
    """Lower the price until the model has passed ``size``. Returns that price."""
    form = ensemble.form
    least_stride = len(form.blank_round()) * (_LEAST_STRIDE + 3 * form.tree_cost)
    for _ in range(_MOST_FALLS):
        limit = min(_OVERSHOOT * size, _STRIDE * ensemble.size + least_stride)
        fall = np.clip((ensemble.size / limit) ** _PRICE_POWER, 0.2, 0.8)
        price, before = max(price * fall, least_price), ensemble.size
        while ensemble.add_round(price, limit):
            pass
        if ensemble.size > before:
            ensemble.refit(_QUICK_REFIT)
        ensemble.revise(price, limit)
        ensemble.refit()
        if ensemble.size >= size or price == least_price:
            break
    return price


def _trim(ensemble: Ensemble, price: float, size: float) -> float:
    """Raise the price until the model is down to ``size``. Returns that price."""
    rise = _RISE
    while (before := ensemble.size) > size and any(len(tree) > 1 for tree in ensemble.trees):
        price *= rise
        ensemble.cut(price, size)
        if ensemble.size < before:
            ensemble.refit(_QUICK_REFIT // 2)
        rise = _RISE if ensemble.size < before else rise * _RISE
    return price


def _polish(ensemble: Ensemble, price: float, size: float) -> None:
    ensemble.revise(price / 2, size)
    ensemble.refit()
