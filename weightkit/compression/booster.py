"""A plain small booster, distilled from the model.

On very noisy rows, many short steps can do better than the search's few long ones.
"""

from dataclasses import dataclass, replace

from weightkit.compression.ensemble import Ensemble
from weightkit.compression.path import Path, Point

_LEVELS, _RATE = 2, 0.3


@dataclass(frozen=True)
class Booster(Path):
    name = "booster"

    def grow(self, point: Point, size: float) -> Point:
        return self._boosted(point, self._ensemble(point, 0), size)

    def finish(self, point: Point, size: float) -> Point:
        blank = replace(point, trees=point.form.first_trees())
        return self._boosted(point, self._ensemble(blank, 0), size)

    def _boosted(self, point: Point, ensemble: Ensemble, size: float) -> Point:
        if all(len(tree) == 1 for tree in ensemble.trees):
            ensemble.placed.clear()
        while ensemble.add_round(point.price * 1e-6, size, _LEVELS, _RATE):
            pass
        return replace(point, trees=ensemble.trees or point.form.first_trees())
