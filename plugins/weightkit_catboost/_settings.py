"""The settings that a CatBoost model records, and which of them a smaller model keeps."""

import json
import re
from typing import Any

from weightkit_catboost._conditions import Json

# sum_models keeps each summand's records under a prefix, and a sum of sums under several.
_SUMMAND_SETTINGS = re.compile(r"(model\d+:)+params")
_TRAINING_RECORD = re.compile(
    r"model\d+:.*|training|catboost_version_info|train_finish_time|model_guid"
    r"|summand_scale_and_biases"
)
# What prediction, get_all_params, SHAP and this plugin read, and the keys of it that they read.
_NEEDED = {
    "boosting_options": ("boosting_type", "learning_rate", "od_config"),
    "data_processing_options": ("class_names", "class_weights", "classes_count", "target_border"),
    "tree_learner_options": ("depth", "grow_policy", "monotone_constraints"),
    "flat_params": None,
    "loss_function": None,
    "random_seed": None,
}


def read_settings(model: Any) -> Json:
    """The settings that a model was trained with; for a sum of models, those that they share."""
    records = dict(model.get_metadata())
    if records.get("params"):
        return dict(json.loads(records["params"]))
    summands = [json.loads(records[key]) for key in records if _SUMMAND_SETTINGS.fullmatch(key)]
    settings = _shared(summands) if summands else {}
    # CatBoost records the sum's loss function only if the summands agree on it.
    settings["loss_function"] = json.loads(records.get("loss_function", "{}"))
    return settings


def loss_name(settings: Json) -> str:
    return str(settings.get("loss_function", {}).get("type", ""))


def without_training(records: Json, settings: Json) -> Json:
    """A model's records without those of training, which can be larger than its trees."""
    kept = {key: value for key, value in records.items() if not _TRAINING_RECORD.fullmatch(key)}
    if not kept.get("params"):
        kept.pop("params", None)
        kept["model0:params"] = json.dumps(_needed(settings), separators=(",", ":"))
    return kept


def with_few_settings(records: Json) -> Json:
    """The full settings take nearly 5 kB, most of it for kinds of features that are not in use."""
    if "params" not in records:
        return records
    return {**records, "params": _needed(records["params"]), "output_options": "{}"}


def _needed(settings: Json) -> Json:
    return {
        name: settings[name]
        if keys is None
        else {key: value for key, value in settings[name].items() if key in keys}
        for name, keys in _NEEDED.items()
        if name in settings
    }


def _shared(parts: list[Json]) -> Json:
    shared = {}
    for key in set.intersection(*map(set, parts)):
        values = [part[key] for part in parts]
        if all(isinstance(value, dict) for value in values):
            shared[key] = _shared(values)
        elif all(value == values[0] for value in values):
            shared[key] = values[0]
    return dict(sorted(shared.items()))
