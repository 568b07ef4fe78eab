"""The JSON form of a panel. Files of every earlier version must keep opening."""

from __future__ import annotations

import json
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from weightkit_panel.data import FILE_FORMAT
from weightkit_panel.data.contents import Contents, Layout
from weightkit_panel.data.history import whole_number

VERSION = 1


def to_json(panel: Contents) -> str:
    layout, index = panel._layout, panel.forecasts.index
    document = {
        "format": FILE_FORMAT,
        "format_version": VERSION,
        "forecasters": _plain(panel.forecasts.columns.tolist()),
        "weights": panel.weights.tolist(),
        "min_history": panel.min_history,
        "max_absence": panel.max_absence,
        "layout": {
            "time": _plain(layout.time),
            "series": _plain(layout.series),
            "cutoff": _plain(layout.cutoff),
            "actual": _plain(panel.actuals.name),
            "one_origin": bool(layout.one_origin),
            "ignored": _plain(list(layout.ignored)),
            "dropped": _plain(list(layout.dropped)),
            **({"long": _plain(list(layout.long))} if layout.long else {}),
        },
        "rows": {
            "keys": [_write_level(index.get_level_values(i)) for i in range(index.nlevels)],
            "forecasts": _with_nulls(panel.forecasts),
            "actuals": _with_nulls(panel.actuals),
            "average": _with_nulls(panel._average),
        },
    }
    entries = [f' "{key}": {json.dumps(part, allow_nan=False)}' for key, part in document.items()]
    return "{\n" + ",\n".join(entries) + "\n}\n"


def read(path: Path) -> dict[str, Any]:
    """The fields of the panel in ``path``."""
    try:
        document = json.loads(path.read_bytes())
    except ValueError as error:
        raise ValueError(f"{path} is damaged or is not JSON: {error}") from None
    if not isinstance(document, dict) or document.get("format") != FILE_FORMAT:
        raise ValueError(f"{path} is not a saved panel.")
    version = whole_number(f"The format_version of {path}", document.get("format_version"))
    if version > VERSION:
        raise ValueError(
            f"{path} has format version {version}, but this release reads only up to version "
            f"{VERSION}. Upgrade weightkit to open it."
        )
    try:
        return _read_version_1(document)
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is a damaged panel ({type(error).__name__}: {error}).") from None


def _read_version_1(document: dict[str, Any]) -> dict[str, Any]:
    roles, rows, names = document["layout"], document["rows"], document["forecasters"]
    layout = Layout(
        **{role: roles[role] for role in ("time", "series", "cutoff", "one_origin")},
        ignored=tuple(roles["ignored"]),
        dropped=tuple(roles["dropped"]),
        long=tuple(roles.get("long", ())),
    )
    index = pd.MultiIndex.from_arrays(list(map(_read_level, rows["keys"])), names=layout.keys)
    if index.nlevels == 1:
        index = index.get_level_values(0)
    weights = pd.Series(document["weights"], index=names, dtype=float, name="weight")
    if not ((weights > 0).all() and np.isclose(weights.sum(), 1)):
        raise ValueError("the weights must be positive and sum to 1")
    return {
        "forecasts": pd.DataFrame(np.array(rows["forecasts"], dtype=float), index, names),
        "actuals": pd.Series(rows["actuals"], index, dtype=float, name=roles["actual"]),
        "weights": weights,
        "_layout": layout,
        "min_history": document["min_history"],
        "max_absence": document["max_absence"],
        "_average": np.array(rows["average"], dtype=float).reshape(len(index)),
    }


def _plain(label: Any) -> Any:
    """A label, or a list of them, as JSON holds it: a number, null or text."""
    if isinstance(label, list):
        return list(map(_plain, label))
    if isinstance(label, np.number):
        return label.item()
    return label if label is None or isinstance(label, int | float) else str(label)


def _with_nulls(values: Any) -> Any:
    return np.where(np.isnan(values), np.array(None), values).tolist()


def _write_level(level: pd.Index) -> dict[str, Any]:
    if isinstance(level, pd.CategoricalIndex) and level.ordered:
        order = _write_level(level.categories)
        return {"kind": "ordered", "order": order, "values": level.codes.tolist()}
    level = pd.Index(level.tolist())
    if isinstance(level, pd.PeriodIndex):
        return {"kind": "period", "freq": level.freqstr, "values": level.asi8.tolist()}
    if all(isinstance(label, date) for label in level):
        zone = getattr(level, "tz", None)
        values = [label.isoformat() for label in level]
        return {"kind": "date", "zone": zone and str(zone), "values": values}
    return {"kind": "plain", "values": _plain(level.tolist())}


def _read_level(level: dict[str, Any]) -> pd.Index:
    kind, values = level["kind"], level["values"]
    if kind == "ordered":
        return pd.Index(pd.Categorical.from_codes(values, _read_level(level["order"]), True))
    if kind == "period":
        return pd.PeriodIndex.from_ordinals(values, freq=level["freq"])
    if kind == "date":
        return pd.to_datetime(values, format="ISO8601", utc=True).tz_convert(level["zone"])
    return pd.Index(values)
