"""The search: ever larger models, each grown from the last as the price of a node falls."""

from dataclasses import dataclass, replace

import numpy as np

from weightkit._types import Array
from weightkit.compression.ensemble import Ensemble, Form
from weightkit.compression.lessons import Lessons, Rows
from weightkit.compression.settings import Settings, gain_in_errors
from weightkit.compression.tree import BinnedTree

K = {"over": 1.3, "share": 0.6, "z": 1.0, "polish": 1, "tune": 1}
# The first price, as a share of all the loss that there is to remove.
_FIRST_PRICE = 0.02
# As a model grows, the worth of its weakest node falls about as this power of its size.
_PRICE_POWER = 1.5
_MOST_FALLS = 6
_RISE = 1.2
_QUICK_REFIT = 4
# A price this far below the first one means that nothing is left to learn.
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
    n_steps: int = 0

    @property
    def size(self) -> float:
        return self.form.size(self.trees)


@dataclass(frozen=True)
class Path:
    """Grows, re-splits, refits and cuts. ``held_out`` rows turn the dials of the settings."""

    lessons: Lessons
    held_out: Rows | None

    name = "search"

    def start(self, form: Form, settings: Settings) -> Point:
        ensemble = Ensemble(form, self.lessons.task(settings, 0, 0))
        price = _FIRST_PRICE * max(ensemble.excess_loss(), 0) + np.finfo(float).eps
        return Point(
            form, ensemble.trees, settings, price, ensemble.dispersion(len(self.lessons.real))
        )

    def grow(self, point: Point, size: float) -> Point:
        """The next model, of at most ``size``."""
        ensemble = self._ensemble(point, size)
        settings = point.settings
        if self.held_out is not None and point.size >= _LEAST_SIZE_TO_TUNE and K["tune"]:
            ensemble, settings = self._tuned(ensemble, point, size, self.held_out)
        limit, price = K["over"] * size, point.price
        floor = _EXHAUSTED * len(self.lessons.real)
        for _ in range(_MOST_FALLS):
            price = max(price * np.clip((ensemble.size / limit) ** _PRICE_POWER, 0.2, 0.8), floor)
            # New trees leave some of the room for the old ones to grow into.
            before, with_new_trees = (
                ensemble.size,
                ensemble.size + K["share"] * (limit - ensemble.size),
            )
            while ensemble.add_round(price, with_new_trees):
                pass
            if ensemble.size > before:
                ensemble.refit(_QUICK_REFIT)
            ensemble.revise(price, limit)
            ensemble.refit()
            if ensemble.size >= size or price == floor:
                break
        price = _trim(ensemble, price, size)
        for _ in range(K["polish"]):
            _polish(ensemble, price, size)
        noise = ensemble.dispersion(len(self.lessons.real))
        return Point(point.form, ensemble.trees, settings, price, noise, point.n_steps + 1)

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
        dials = point.settings.dials(point.form.loss)
        before = row_losses(point.form, point.trees, held_out)
        for settings in dials[point.n_steps % len(dials)]:
            trial = ensemble.retasked(
                self.lessons.reweighted(ensemble.task.splitter, settings, size)
            )
            trial.refit(_QUICK_REFIT)
            after = row_losses(point.form, trial.trees, held_out)
            if gain_in_errors(before, after, held_out.weight) > K["z"]:
                return trial, settings
        return ensemble, point.settings


def row_losses(form: Form, trees: list[BinnedTree], rows: Rows) -> Array:
    goal = form.loss.mean(rows.model_raw) if rows.labels is None else rows.labels
    return form.loss.value(form.raw(trees, rows.bins), goal)


def _trim(ensemble: Ensemble, price: float, size: float) -> float:
    """Raise the price until the model is down to ``size``. Returns that price."""
    rise = _RISE
    while (before := ensemble.size) > size:
        price *= rise
        ensemble.cut(price, size)
        if ensemble.size < before:
            ensemble.refit(_QUICK_REFIT // 2)
        rise = _RISE if ensemble.size < before else rise * _RISE
    return price


def _polish(ensemble: Ensemble, price: float, size: float) -> None:
    ensemble.revise(price / 2, size)
    ensemble.refit()
