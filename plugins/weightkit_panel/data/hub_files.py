"""Reading a hub's tables from a file, or from a ``model-output`` folder."""

import warnings
from argparse import Namespace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from weightkit.files import Table, read_table
from weightkit_panel.data import hub
from weightkit_panel.data.contents import HORIZON, LEVEL

_SUFFIXES = (".csv", ".tsv", ".parquet", ".csv.gz")
_TIMES = (*hub.ROUNDS, *hub.OUTCOME_TIMES, hub.REVISION)
_NUMBERS = (HORIZON, *hub.OUTCOME_VALUES)
_KNOWN = (*_TIMES, *_NUMBERS, hub.MODEL, hub.TYPE, LEVEL, hub.TARGET, "location")
HEADER = (hub.TYPE, LEVEL, hub.VALUE)


def is_hub(table: Table) -> bool:
    return all(map(table.has, HEADER))


def read_forecasts(source: Any, flags: Namespace | None = None) -> Any:
    """The forecasts in a file, a folder or a ``Table``. A DataFrame is given back as it is."""
    if isinstance(source, Table):
        return _with_model(source, Path())
    if not isinstance(source, str | PathLike):
        return source
    path = Path(source)
    if not path.is_dir():
        return _with_model(read_table(path, flags, expected=HEADER), Path())
    folder = path / "model-output" if (path / "model-output").is_dir() else path
    files = [file for file in sorted(folder.rglob("*")) if file.is_file()]
    files = [file for file in files if not file.name.startswith((".", "README"))]
    if others := [file for file in files if not file.name.lower().endswith(_SUFFIXES)]:
        warnings.warn(
            f"{len(others)} files in {folder} are neither CSV nor Parquet, and are left out "
            f"(first: {others[0].name}).",
            stacklevel=3,
        )
    if len(others) == len(files):
        raise ValueError(f"{folder} holds no CSV or Parquet files of forecasts.")
    tables = (read_table(file, flags, expected=HEADER) for file in files if file not in others)
    return pd.concat([_with_model(table, folder) for table in tables], ignore_index=True)


def read_outcomes(source: Any, flags: Namespace | None = None, actual: Any = None) -> Any:
    if not isinstance(source, str | PathLike):
        return source
    expected = [*hub.OUTCOME_TIMES, *hub.OUTCOME_VALUES, "location"]
    table = read_table(Path(source), flags, expected=expected)
    frame = _as_frame(table)
    if actual is not None:
        frame[actual] = table.numbers(table.match(actual))
    return frame


def _with_model(table: Table, folder: Path) -> pd.DataFrame:
    table.match_all(HEADER)
    frame = _as_frame(table)
    if hub.MODEL not in frame:
        # model-output/team-model/2024-01-06-team-model.csv, or a partition model_id=team-model
        inside = table.path.relative_to(folder).parts if folder != Path() else ()
        owner = inside[0] if len(inside) > 1 else table.path.resolve().parent.name
        frame[hub.MODEL] = owner.removeprefix(f"{hub.MODEL}=")
    return frame


def _as_frame(table: Table) -> pd.DataFrame:
    """Whatever is not a date or a number by its name is text, so that location 06 stays 06."""
    standard = {table.match(name): name for name in _KNOWN if table.has(name)}
    columns = {}
    for column in table.columns:
        name = standard.get(column, column)
        if name in _TIMES:
            columns[name] = table.times(column)
        elif name in _NUMBERS:
            columns[name] = table.numbers(column)
        elif name == LEVEL:  # other output types put words here, so the decimal mark is read here
            columns[name] = table.text(column).str.replace(",", ".")
        elif not column.startswith("Unnamed: "):  # a saved index
            columns[name] = table.text(column, keep=["NA"] if name == "location" else ())
    return pd.DataFrame(columns)
