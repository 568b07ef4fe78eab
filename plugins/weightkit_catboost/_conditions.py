"""The conditions that a CatBoost model's splits test.

A model lists them once, under its features: the borders of numbers, then one-hot categories, then
the borders of category statistics. A split refers to a condition by its position in that list.
"""

from collections.abc import Iterable, Sequence
from enum import IntEnum
from typing import Any, NamedTuple, TypeAlias

Json: TypeAlias = dict[str, Any]


class Kind(IntEnum):
    NUMBER = 0
    CATEGORY = 1
    STATISTIC = 2


# Where the features of each kind are listed, and where each feature lists its conditions.
_LISTS = {
    Kind.NUMBER: ("float_features", "borders"),
    Kind.CATEGORY: ("categorical_features", "values"),
    Kind.STATISTIC: ("ctrs", "borders"),
}


class Condition(NamedTuple):
    """True if a number or a statistic exceeds ``value``, or if a category has that hash."""

    kind: Kind
    feature: int  # its position among the features of its kind
    value: float


def features_of(document: Json, kind: Kind) -> list[Json]:
    return list(document["features_info"].get(_LISTS[kind][0]) or ())


def read_conditions(document: Json) -> list[Condition]:
    """Every condition, in the order of ``split_index``."""
    return [
        Condition(kind, position, value)
        for kind, (_, key) in _LISTS.items()
        for position, feature in enumerate(features_of(document, kind))
        for value in feature.get(key) or ()
    ]


def list_conditions(document: Json, splits: Sequence[Json]) -> None:
    """Make ``document`` list only what ``splits`` test, and spell them as CatBoost does.

    Each split comes as ``{"condition": Condition}``. Unused borders and tables of statistics can be
    most of a file.
    """
    statistics = features_of(document, Kind.STATISTIC)
    used = {split["condition"] for split in splits}
    for position in {one.feature for one in used if one.kind is Kind.STATISTIC}:
        used.update(_combined_in(statistics[position]))
    numbers = {condition: number for number, condition in enumerate(sorted(used))}
    for split in splits:
        condition = split.pop("condition")
        split.update(_spell(condition, statistics), split_index=numbers[condition])

    features = {
        name: [{**feature, key: []} for feature in features_of(document, kind)]
        for kind, (name, key) in _LISTS.items()
    }
    for kind, position, value in numbers:
        name, key = _LISTS[kind]
        features[name][position][key].append(value)
    features["ctrs"] = [statistic for statistic in features["ctrs"] if statistic["borders"]]
    document["features_info"] = {name: listed for name, listed in features.items() if listed}
    tables = document.pop("ctr_data", {})
    if names := [statistic["identifier"] for statistic in features["ctrs"]]:
        document["ctr_data"] = {name: tables[name] for name in names}


def _combined_in(statistic: Json) -> Iterable[Condition]:
    """The conditions that a statistic crosses its categories with."""
    for element in statistic["elements"]:
        if "border" in element:
            yield Condition(Kind.NUMBER, element["float_feature_index"], element["border"])
        elif "value" in element:
            yield Condition(Kind.CATEGORY, element["cat_feature_index"], element["value"])


def _spell(condition: Condition, statistics: Sequence[Json]) -> Json:
    kind, position, value = condition
    if kind is Kind.NUMBER:
        return {"split_type": "FloatFeature", "float_feature_index": position, "border": value}
    if kind is Kind.CATEGORY:
        return {"split_type": "OneHotFeature", "cat_feature_index": position, "value": value}
    target = statistics[position]["target_border_idx"]
    return {"split_type": "OnlineCtr", "ctr_target_border_idx": target, "border": value}
