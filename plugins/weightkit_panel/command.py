"""``weightkit combine``. Every command imports this module, so the heavy imports wait for a run."""

from __future__ import annotations

import re
import warnings
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import weightkit_panel
from weightkit import cli

if TYPE_CHECKING:
    from weightkit_panel import Backtest, Panel

_EXAMPLES = """\
examples:
  a column per forecaster:
    weightkit combine survey.csv --time quarter --actual gdp --lag 4 --report report.html
  a row per forecast, with the outcomes in a second file:
    weightkit combine answers.csv --time quarter --forecaster id --value point \\
        --actuals gdp.csv --actual gdp
  a Nixtla cross-validation frame (unique_id, ds, cutoff, y):
    weightkit combine cv.parquet --weighters simplex,adss:theta=0.05 -o forecasts.csv"""

_NIXTLA = {"series": "unique_id", "time": "ds", "cutoff": "cutoff", "actual": "y"}
_ROLES = ("series", "cutoff", "time", "forecaster", "value", "actual")
_SHOWN_ROWS = 30


def add_command(subparsers: Any) -> None:
    """Add ``combine`` to the command line."""
    parser = subparsers.add_parser(
        "combine",
        help="combine a panel of forecasters, with a backtest",
        description="Backtest ways to weight forecasters. Prints the scores, the current weights\n"
        "and the forecasts for the periods that have no outcome yet.",
        epilog=_EXAMPLES,
    )
    add = parser.add_argument
    add("panel", type=Path, metavar="PANEL", help="the forecasts: CSV, TSV, Parquet or xlsx")
    add("--report", type=Path, metavar="OUT.html", help="write a page with plots")
    add("-o", "--output", type=Path, metavar="OUT.csv", help="write every combined forecast")
    cli.add_run_options(parser)
    _add_columns(parser)
    _add_settings(parser)
    cli.add_table_options(parser)
    parser.set_defaults(run=_run)


def _add_columns(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("columns").add_argument
    add("--time", metavar="COL", help="the period that is forecast")
    add("--actual", metavar="COL", help="the outcome (default: actual)")
    add("--actuals", type=Path, metavar="FILE", help="a second table that holds the outcomes")
    names: dict[str, Any] = {"type": cli.comma_list, "action": "extend", "metavar": "COL,..."}
    add("--forecasters", **names, help="wide files: their columns (default: all other numbers)")
    add("--ignore", **names, help="wide files: columns of numbers that are not forecasts")
    add("--forecaster", metavar="COL", help="long files: who made the forecast")
    add("--value", metavar="COL", help="long files: the forecast")
    add("--series", metavar="COL", help="tells the series apart, if there are many")
    add("--cutoff", metavar="COL", help="the last period observed when the forecast was made")
    add("--one-origin", action="store_true", help="--time is a horizon from one origin a series")


def _add_settings(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("backtest").add_argument
    add(
        "--weighters",
        type=cli.comma_list,
        action="extend",
        metavar="NAME,...",
        help="beside the simple average (default: adss,lasso)",
    )
    count: dict[str, Any] = {"type": cli.whole_number(1), "metavar": "N"}
    add("--lag", **count, default=1, help="period t uses outcomes up to t - N (default: 1)")
    add("--window", **count, help="fit on the latest N periods (default: all)")
    add("--min-train", **count, default=2, help="periods before the first fit (default: 2)")
    add("--min-history", **count, help="answers needed to get a weight (default: 4)")
    add("--max-absence", **count, help="periods missed by one who has left (default: 4)")
    add("--max-members", **count, help="weight at most N forecasters")
    add("--per-series", action="store_true", help="one set of weights a series, not pooled")


def _run(args: Namespace) -> None:
    inputs = [args.panel, args.actuals]
    cli.check_outputs([args.report, args.output], inputs)
    if args.report and not find_spec("matplotlib"):
        raise ImportError("--report needs matplotlib. Install weightkit with its extra [plot].")
    weighters = args.weighters and {text: cli.parse_weighter(text) for text in args.weighters}
    panel = _read_panel(args)
    result = weightkit_panel.backtest(
        panel,
        weighters,
        args.lag,
        args.window,
        args.min_train,
        pooled=not args.per_series,
        max_members=args.max_members,
        n_jobs=args.jobs,
        random_state=args.seed,
    )
    if args.output:
        with cli.atomic_output(args.output, inputs) as draft:
            outcomes = result.actuals.rename("actual")
            cli.write_csv(result.forecasts.join(outcomes).reset_index(), draft)
    if args.report:
        with cli.atomic_output(args.report, inputs) as draft:
            result.to_html(draft)
    (_print_json if args.json else _print_text)(panel, result)


def _read_panel(args: Namespace) -> Panel:
    import pandas as pd

    from weightkit_panel.data.doubts import warn_of_strays
    from weightkit_panel.data.tables import nixtla_models

    given = {role: name for role in _ROLES if (name := getattr(args, role))}
    expected = [*given.values(), *(args.forecasters or ())] or list(_NIXTLA.values())
    table = cli.read_table(args.panel, args, expected=expected)
    is_nixtla = table.has("unique_id") and table.has("ds")
    implied = {role: name for role, name in _NIXTLA.items() if is_nixtla and table.has(name)}
    roles = {"actual": "actual"} | implied | given
    if "time" not in roles:
        raise ValueError(f"Name the column of periods with --time: {', '.join(table.columns)}.")
    actual = roles.pop("actual") if args.actuals else None
    columns = dict(zip(roles, table.match_all(list(roles.values())), strict=True))
    frame = pd.DataFrame({name: _read_role(table, role, name) for role, name in columns.items()})
    values = _forecast_columns(table, columns, actual, args)
    frame = pd.concat([frame, *(table.numbers(c) for c in values if c not in frame)], axis=1)
    time, options = columns["time"], _panel_options(columns, args)
    if "forecaster" in columns:
        outcomes = _read_outcomes(actual, columns, args) if actual else columns["actual"]
        long = (columns["forecaster"], values[0], outcomes)
        return weightkit_panel.Panel.from_long(frame, time, *long, **options)
    keys = [columns[role] for role in ("series", "cutoff", "time") if role in columns]
    _check_one_row_a_period(table, frame[keys])
    # Empty stand-ins, so that the panel's summary lists the columns that it did not take.
    frame = frame.reindex(columns=list(dict.fromkeys([*frame, *table.columns])))
    if is_nixtla and not args.forecasters:
        values = list(map(str, nixtla_models(frame[values], [])))
    if actual:
        frame = frame.melt(keys, values, "forecaster ", "forecast ")  # no header ends in a space
        long = ("forecaster ", "forecast ", _read_outcomes(actual, columns, args))
        panel = weightkit_panel.Panel.from_long(frame, time, *long, **options)
    else:
        panel = weightkit_panel.Panel.from_wide(frame, time, columns["actual"], values, **options)
    if not args.forecasters:
        warn_of_strays(panel.forecasts, panel.actuals)
    return panel


def _panel_options(columns: dict[str, str], args: Namespace) -> dict[str, Any]:
    options = {role: columns.get(role) for role in ("series", "cutoff")}
    limits = {name: n for name in ("min_history", "max_absence") if (n := getattr(args, name))}
    return {**options, **limits, "one_origin": args.one_origin}


def _read_role(table: cli.Table, role: str, column: str) -> Any:
    if role in ("actual", "value"):
        return table.numbers(column)
    if role in ("time", "cutoff"):
        values = table.times(column)
    else:
        # NA may be North America. A spreadsheet may have made 7.0 of the forecaster 7.
        values = table.text(column, keep=["NA", "None"])
        values = values.replace(re.compile(r"^(\d+)\.0$"), r"\1", regex=True)
        _warn_of_lookalikes(table, column, values.dropna().drop_duplicates())
    if (empty := values.isna()).any():
        raise ValueError(f"{table.place(empty.argmax())}: column {column!r} is empty.")
    return values


def _warn_of_lookalikes(table: cli.Table, column: str, names: Any) -> None:
    """``Ann`` and ``ann.`` are probably one name, but identifiers can differ by as little."""
    plain = names.str.normalize("NFKC").str.casefold().str.replace(r"\s+|\.$", "", regex=True)
    if (repeats := plain.duplicated()).any():
        first, second = names[plain == plain[repeats].iloc[0]].iloc[:2]
        why = f"is kept apart from {first!r}. If they are the same, spell them alike."
        warnings.warn(str(table.error(column, second, why)), stacklevel=2)


def _forecast_columns(
    table: cli.Table, columns: dict[str, str], actual: str | None, args: Namespace
) -> list[str]:
    """A wide file's forecasters, or the one column of a long file's forecasts."""
    is_long = "forecaster" in columns
    if is_long and args.forecasters:
        raise ValueError("--forecasters is for wide files, and --forecaster for long ones.")
    if "value" in columns:
        if not is_long:
            raise ValueError("--value is for long files, and needs --forecaster.")
        return [columns["value"]]
    taken = {*columns.values(), *table.match_all(args.ignore or [])}
    if actual and table.has(actual):
        taken.add(table.match(actual))
    if args.forecasters:
        return [name for name in table.match_all(args.forecasters) if name not in taken]
    # A column with no name is a saved index.
    others = [c for c in table.columns if c not in taken and not c.startswith("Unnamed: ")]
    found = [c for c in others if table.is_numeric(c) and table.numbers(c).notna().any()]
    for column in others:
        if not is_long and column not in found:
            _warn_if_partly_numbers(table, column)
    if not found or (is_long and len(found) > 1):
        flag = "--value" if is_long else "--forecasters"
        raise ValueError(
            f"{table.path} has {len(found)} other columns of numbers. Name the forecasts with "
            f"{flag}; the columns are {', '.join(table.columns)}."
        )
    return found


def _warn_if_partly_numbers(table: cli.Table, column: str) -> None:
    with suppress(ValueError):  # a Parquet column of lists
        if table.text(column).dropna().str.fullmatch(r"-?\d+[.,]\d+").any():
            warnings.warn(
                f"Column {column!r} has more text than numbers, so it is not taken as a "
                "forecaster. If the text stands for no answer, use --missing.",
                stacklevel=2,
            )


def _check_one_row_a_period(table: cli.Table, keys: Any) -> None:
    from weightkit_panel.data.tables import spelt

    if (repeated := keys.duplicated()).any():
        row = int(repeated.argmax())
        where = ", ".join(f"{name} {spelt(keys[name].iloc[row])}" for name in keys)
        raise ValueError(
            f"{table.place(row)} is a second row for {where}. If the file has a row per forecast, "
            "use --forecaster and --value; if it has many series, --series."
        )


def _read_outcomes(actual: str, columns: dict[str, str], args: Namespace) -> Any:
    """The outcomes in the second file, indexed as the panel's rows are."""
    keys = {role: columns[role] for role in ("series", "time") if role in columns}
    names = [*keys.values(), actual]
    table = cli.read_table(args.actuals, args, expected=names)
    *key_columns, outcome = table.match_all(names)
    index = [
        _read_role(table, role, column).rename(keys[role])
        for role, column in zip(keys, key_columns, strict=True)
    ]
    return table.numbers(outcome).to_frame().set_index(index)[outcome]


def _print_json(panel: Panel, result: Backtest) -> None:
    pending = result.pending
    flagged = result.fallback.loc[pending.index]
    fallbacks = [list(flagged.columns[flags]) for flags in flagged.to_numpy()]
    cli.print_json(
        {
            "finding": result.finding,
            "forecasters": panel.forecasters,
            "backtest": result.table.reset_index(),
            "weights": result.current_weights.reset_index(),
            "forecasts": pending.assign(fallback=fallbacks).reset_index(),
        }
    )


def _print_text(panel: Panel, result: Backtest) -> None:
    print(f"{panel!r}\n\n{result!r}")
    weights = result.current_weights
    fitted = weights.drop(columns="equal") if weights.shape[1] > 1 else weights
    heaviest = fitted.max(axis=1).reset_index(drop=True).sort_values(ascending=False, kind="stable")
    shown = weights.iloc[heaviest.index[heaviest >= 5e-4]]
    _print_head("Current weights, heaviest first", shown.map("{:.3f}".format))
    if result.pending.empty:
        print("\nEvery period has an outcome, so there is nothing left to forecast.")
        return
    flagged = result.fallback.loc[result.pending.index]
    marks = flagged.map(lambda flag: " *" if flag else "")
    _print_head("Forecasts with no outcome yet", result.pending.map("{:.6g}".format) + marks)
    if flagged.any(axis=None):
        print("* The plain mean of those who answered.")


def _print_head(title: str, table: Any) -> None:
    if table.empty:
        print(f"\n{title}: none")
        return
    print(f"\n{title}\n{table.head(_SHOWN_ROWS).reset_index().to_string(index=False)}")
    if len(table) > _SHOWN_ROWS:
        print(f"... and {len(table) - _SHOWN_ROWS:,} more rows; --json gives them all.")
