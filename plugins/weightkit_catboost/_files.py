"""Loading CatBoost's model files."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

from weightkit_catboost._losses import CLASSIFIER_LINKS, REGRESSOR_LINKS
from weightkit_catboost._settings import loss_name, read_settings

# Ordinary errors are ignored here, to be raised again by the real load.
_TRIAL = """
import contextlib, os, sys, catboost
with contextlib.suppress(Exception):
    model = catboost.CatBoost().load_model(sys.argv[1], format=sys.argv[2])
    model.predict([[0] * len(model.feature_names_)], thread_count=1)
    model.save_model(os.devnull, format="json")
"""


def load(path: Path, file_format: str) -> Any:
    try:
        import catboost
    except ImportError:
        raise ValueError(
            f"{path} is a CatBoost model: install weightkit with its extra [catboost], "
            "or run: pip install catboost"
        ) from None
    try:
        if file_format == "json":
            json.loads(path.read_bytes())  # CatBoost would load a truncated file without a word
        if _crashes_catboost(path, file_format):
            raise ValueError("CatBoost crashes on it.")
        model = catboost.CatBoost().load_model(str(path), format=file_format)
        loss = loss_name(read_settings(model))
        if loss in CLASSIFIER_LINKS:
            return catboost.to_classifier(model)
        return catboost.to_regressor(model) if loss in REGRESSOR_LINKS else model
    except (catboost.CatBoostError, ValueError) as error:
        raise ValueError(f"{path} is a damaged CatBoost model: {error}") from None


def _crashes_catboost(path: Path, file_format: str) -> bool:
    """Try the file in another process, since nothing outside CatBoost can check its insides."""
    command = [sys.executable, "-P", "-c", _TRIAL, str(path), file_format]
    # Status 1 is Python's own, for failing to import CatBoost from that process.
    return subprocess.run(command, capture_output=True, check=False).returncode not in (0, 1)
