"""Prune and weight ensembles, and get a smaller model back in its own library's form.

The names in ``__all__`` are the public interface. They load on first use, so that importing the
package, as every plugin and ``weightkit --help`` must, costs almost nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from weightkit import _moved  # noqa: F401  (lets pickles from earlier releases find their classes)

if TYPE_CHECKING:
    from weightkit.adapters.base import Adapter
    from weightkit.adapters.collection import CollectionAdapter
    from weightkit.adapters.discovery import adapt, register, unregister
    from weightkit.adapters.hooks import hookimpl
    from weightkit.adapters.splits import SplitTree, TreeFormat
    from weightkit.adapters.trees import Tree, TreeAdapter
    from weightkit.adapters.wrappers import WrapperAdapter
    from weightkit.comparison.frontier import plot_frontier
    from weightkit.comparison.plots import plot_inclusion, plot_trace, plot_weights
    from weightkit.comparison.pruning import compare_pruning
    from weightkit.comparison.result import Comparison
    from weightkit.comparison.weighters import compare_weighters
    from weightkit.compression.compress import compress
    from weightkit.compression.result import CompressResult
    from weightkit.errors import AdapterError, ConvergenceWarning, UnsupportedModelError
    from weightkit.pruning.estimators import PrunedClassifier, PrunedRegressor
    from weightkit.pruning.keep import keep
    from weightkit.pruning.prune import prune
    from weightkit.pruning.result import PruneResult
    from weightkit.sampling.posterior import Posterior
    from weightkit.sampling.prior import DoubleSpikeDirichlet
    from weightkit.weighters.adss import ADSS
    from weightkit.weighters.base import Weighter
    from weightkit.weighters.dirichlet import SymmetricDirichlet
    from weightkit.weighters.equal import EqualWeights
    from weightkit.weighters.forward import ForwardSelection
    from weightkit.weighters.greedy import GreedySelection
    from weightkit.weighters.horseshoe import TwoStepHorseshoe
    from weightkit.weighters.lasso import TwoStepLasso
    from weightkit.weighters.ridge import EgalitarianRidge
    from weightkit.weighters.simplex import SimplexLeastSquares
    from weightkit.weighters.support.problem import Problem
    from weightkit.weighters.support.registry import make_weighter
    from weightkit.weighters.support.weigh import weigh

__version__ = "0.1.0"

__all__ = [
    "ADSS",
    "Adapter",
    "AdapterError",
    "CollectionAdapter",
    "Comparison",
    "CompressResult",
    "ConvergenceWarning",
    "DoubleSpikeDirichlet",
    "EgalitarianRidge",
    "EqualWeights",
    "ForwardSelection",
    "GreedySelection",
    "Posterior",
    "Problem",
    "PruneResult",
    "PrunedClassifier",
    "PrunedRegressor",
    "SimplexLeastSquares",
    "SplitTree",
    "SymmetricDirichlet",
    "Tree",
    "TreeAdapter",
    "TreeFormat",
    "TwoStepHorseshoe",
    "TwoStepLasso",
    "UnsupportedModelError",
    "Weighter",
    "WrapperAdapter",
    "adapt",
    "compare_pruning",
    "compare_weighters",
    "compress",
    "hookimpl",
    "keep",
    "make_weighter",
    "plot_frontier",
    "plot_inclusion",
    "plot_trace",
    "plot_weights",
    "prune",
    "register",
    "unregister",
    "weigh",
]

_NAMES_BY_MODULE = {
    "adapters.base": ["Adapter"],
    "adapters.collection": ["CollectionAdapter"],
    "adapters.discovery": ["adapt", "register", "unregister"],
    "adapters.hooks": ["hookimpl"],
    "adapters.splits": ["SplitTree", "TreeFormat"],
    "adapters.trees": ["Tree", "TreeAdapter"],
    "adapters.wrappers": ["WrapperAdapter"],
    "comparison.frontier": ["plot_frontier"],
    "comparison.plots": ["plot_inclusion", "plot_trace", "plot_weights"],
    "comparison.pruning": ["compare_pruning"],
    "comparison.result": ["Comparison"],
    "comparison.weighters": ["compare_weighters"],
    "compression.compress": ["compress"],
    "compression.result": ["CompressResult"],
    "errors": ["AdapterError", "ConvergenceWarning", "UnsupportedModelError"],
    "pruning.estimators": ["PrunedClassifier", "PrunedRegressor"],
    "pruning.keep": ["keep"],
    "pruning.prune": ["prune"],
    "pruning.result": ["PruneResult"],
    "sampling.posterior": ["Posterior"],
    "sampling.prior": ["DoubleSpikeDirichlet"],
    "weighters.adss": ["ADSS"],
    "weighters.base": ["Weighter"],
    "weighters.dirichlet": ["SymmetricDirichlet"],
    "weighters.equal": ["EqualWeights"],
    "weighters.forward": ["ForwardSelection"],
    "weighters.greedy": ["GreedySelection"],
    "weighters.horseshoe": ["TwoStepHorseshoe"],
    "weighters.lasso": ["TwoStepLasso"],
    "weighters.ridge": ["EgalitarianRidge"],
    "weighters.support.problem": ["Problem"],
    "weighters.support.registry": ["make_weighter"],
    "weighters.simplex": ["SimplexLeastSquares"],
    "weighters.support.weigh": ["weigh"],
}

if not TYPE_CHECKING:  # hidden from type checkers, so that they still catch misspelt names

    def __getattr__(name: str) -> Any:
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                globals()[name] = getattr(import_module(f"weightkit.{module}"), name)
                return globals()[name]
        if name == "testing":
            return import_module("weightkit.testing")
        raise AttributeError(f"module 'weightkit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
