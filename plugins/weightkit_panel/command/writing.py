"""Writing combined forecasts in the format that a file's suffix names."""

import csv
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from weightkit.files import atomic_output, write_csv
from weightkit_panel.data.hub import MODEL
from weightkit_panel.data.periods import ranks, read_times

_SUFFIXES = (".csv", ".txt", "", ".tsv", ".parquet", ".pq", ".xlsx")
_COMPRESSED = (".csv.gz", ".csv.bz2", ".csv.xz")
_MOST_SHEET_ROWS = 1_048_575


def check_format(path: Path) -> None:
    suffix = path.suffix.lower()
    if suffix not in _SUFFIXES and not path.name.endswith(_COMPRESSED):
        raise ValueError(f"Cannot write {path}: -o writes .csv, .tsv, .parquet or .xlsx.")
    if suffix in (".parquet", ".pq") and not find_spec("pyarrow"):
        raise ImportError(
            f"Writing {path} needs pyarrow. Install weightkit with its extra [parquet], "
            "or run: pip install pyarrow"
        )


def write_table(table: pd.DataFrame, path: Path, inputs: list[Path]) -> None:
    suffix = path.suffix.lower()
    with atomic_output(path, inputs) as draft:
        if suffix in (".parquet", ".pq"):
            _periods_as_text(table).to_parquet(draft, engine="pyarrow", index=False)
        elif suffix == ".xlsx":
            _write_workbook(_periods_as_text(table), draft)
        else:
            write_csv(table, draft)
            if suffix == ".tsv":
                _commas_to_tabs(draft)


def write_submission(table: pd.DataFrame, round_: str, folder: Path, inputs: list[Path]) -> None:
    """The newest round as a hub takes it: ``<model>/<round>-<model>.csv``, with no ``model_id``."""
    order = ranks(read_times(table[round_], round_).start)
    for model, rows in table[order == order.max()].groupby(MODEL):
        (folder / model).mkdir(parents=True, exist_ok=True)
        path = folder / model / f"{_file_name(rows[round_].iloc[0])}-{model}.csv"
        write_table(rows.drop(columns=MODEL), path, inputs)


def _file_name(label: object) -> str:
    return "".join(mark if mark.isalnum() else "-" for mark in str(label))


def _periods_as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Only pandas would know its own periods again."""
    periods = [name for name, kind in table.dtypes.items() if isinstance(kind, pd.PeriodDtype)]
    return table.astype(dict.fromkeys(periods, str))


def _write_workbook(table: pd.DataFrame, path: Path) -> None:
    if len(table) > _MOST_SHEET_ROWS:
        raise ValueError(f"{len(table):,} rows do not fit on a sheet. Write .csv or .parquet.")
    # A sheet's dates have no time zone.
    zoned = [name for name, kind in table.dtypes.items() if isinstance(kind, pd.DatetimeTZDtype)]
    with path.open("wb") as file, pd.ExcelWriter(file, engine="openpyxl") as writer:
        table.astype(dict.fromkeys(zoned, str)).to_excel(
            writer, sheet_name="forecasts", index=False
        )
        for row in writer.sheets["forecasts"].iter_rows():
            for cell in row:
                if cell.data_type == "f":  # a name that starts like a formula stays text
                    cell.data_type = "s"


def _commas_to_tabs(path: Path) -> None:
    with path.open(encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file))
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter="\t", lineterminator="\n").writerows(rows)
