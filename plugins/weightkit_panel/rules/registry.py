"""Rules by name, bundled or from plugins, and the rules and weighters that enter a backtest."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import weightkit as wk
from weightkit.adapters.discovery import plugin_manager
from weightkit.comparison import name_weighters
from weightkit_panel.rules.auto import Auto
from weightkit_panel.rules.averages import Average, Median, TrimmedMean
from weightkit_panel.rules.base import BaseRule
from weightkit_panel.rules.inverse_loss import InverseLoss
from weightkit_panel.rules.mlpoly import MLPoly

AUTO, AVERAGE = "auto", "equal"

_BUNDLED: dict[str, Callable[[], BaseRule]] = {
    AUTO: Auto,
    "median": Median,
    "trimmed": TrimmedMean,
    "inverse_mse": InverseLoss,
    "mlpoly": MLPoly,
}


def rule_factories() -> dict[str, Callable[[], BaseRule]]:
    """For a shared name, the latest plugin's."""
    found = dict(_BUNDLED)
    for hook in plugin_manager().hook.weightkit_rules.get_hookimpls():
        try:
            offered: Any = hook.function()
            found.update(offered or {})
        except Exception as error:
            warnings.warn(
                f"The weightkit plugin {hook.plugin_name!r} failed to list its rules: "
                f"{type(error).__name__}: {error}",
                stacklevel=2,
            )
    return found


def name_entrants(entrants: Any, random_state: Any) -> dict[str, BaseRule | wk.Weighter]:
    """Rules and seeded weighters by label, in the order given, and the simple average."""
    factories = rule_factories()

    def is_rule(entrant: Any) -> bool:
        return isinstance(entrant, BaseRule) or (isinstance(entrant, str) and entrant in factories)

    if isinstance(entrants, Mapping):
        labelled = [(str(label), entrant) for label, entrant in entrants.items()]
        others: Any = {label: entrant for label, entrant in labelled if not is_rule(entrant)}
    else:
        listed = [entrants] if isinstance(entrants, str | BaseRule | wk.Weighter) else entrants
        labelled = [(_label(entrant, factories), entrant) for entrant in listed]
        others = [entrant for _, entrant in labelled if not is_rule(entrant)]
    try:
        weighters = iter(name_weighters(others, random_state=random_state).items())
    except ValueError as error:
        if not str(error).startswith("No weighter is named"):
            raise
        raise ValueError(f"{error} A panel also takes {', '.join(factories)}.") from None
    named: dict[str, BaseRule | wk.Weighter] = {}
    for label, entrant in labelled:
        if not is_rule(entrant):
            label, entrant = next(weighters)
        elif label == AVERAGE:
            raise ValueError(f"The label {AVERAGE!r} is kept for the simple average.")
        if label in named:
            raise ValueError(f"{label} is listed twice; pass a dict to give each its own label.")
        named[label] = factories[entrant]() if isinstance(entrant, str) else entrant
    named.setdefault(AVERAGE, Average())
    return {k: Average() if type(each) is wk.EqualWeights else each for k, each in named.items()}


def _label(entrant: Any, factories: Mapping[str, Any]) -> str:
    if isinstance(entrant, str):
        return entrant
    kind = type(entrant)
    return next((name for name, factory in factories.items() if factory is kind), kind.__name__)
