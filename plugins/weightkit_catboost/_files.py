"""Loading CatBoost's model files."""

import json
from pathlib import Path
from typing import Any

from weightkit_catboost._losses import CLASSIFIER_LINKS, REGRESSOR_LINKS, loss_name, read_settings


def load(path: Path, file_format: str) -> Any:
    try:
        import catboost
    except ImportError:
        raise ValueError(
            f"{path} is a CatBoost model: install the extra weightkit[catboost] to read it."
        ) from None
    try:
        if file_format == "json":
            json.loads(path.read_bytes())  # CatBoost would load a truncated file without a word
        model = catboost.CatBoost().load_model(str(path), format=file_format)
        loss = loss_name(read_settings(model))
        if loss in CLASSIFIER_LINKS:
            return catboost.to_classifier(model)
        return catboost.to_regressor(model) if loss in REGRESSOR_LINKS else model
    except (catboost.CatBoostError, ValueError) as error:
        raise ValueError(f"{path} is a damaged CatBoost model: {error}") from None
