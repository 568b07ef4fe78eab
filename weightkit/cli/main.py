"""The frame around every command: parsing, plugins' commands, errors and warnings."""

import io
import os
import re
import sys
import warnings
from argparse import ArgumentParser, RawDescriptionHelpFormatter
from collections.abc import Sequence
from typing import Any, NoReturn

import weightkit as wk
from weightkit.adapters.discovery import plugin_manager
from weightkit.cli import compare, plugins, prune

_EXAMPLES = """\
examples:
  weightkit prune model.json train.csv --target price --max-members 50 -o small.json
  weightkit compare model.json train.csv --target price --test test.csv --report report.html
  weightkit combine survey.csv --time quarter --actual gdp --lag 4
  weightkit plugins

"weightkit COMMAND --help" describes a command."""

# A shell's statuses for SIGINT and SIGPIPE.
_INTERRUPTED, _BROKEN_PIPE = 130, 141
_LONGEST_MESSAGE = 1000
_SELF_EXPLAINING = (ValueError, OSError, ImportError, wk.UnsupportedModelError, wk.AdapterError)


class _Parser(ArgumentParser):
    """Every command's parser, plugins' included."""

    def __init__(self, **keywords: Any) -> None:
        keywords.setdefault("formatter_class", RawDescriptionHelpFormatter)
        keywords.setdefault("allow_abbrev", False)  # so that a new flag cannot break a script
        super().__init__(**keywords)

    def error(self, message: str) -> NoReturn:
        _say("error", f"{message} (see {self.prog} --help)")
        self.exit(2)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            return _run(argv)
        finally:
            sys.stdout.flush()
    except KeyboardInterrupt:
        print("weightkit: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        # Otherwise Python's own flush at exit would fail too, and say so.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE
    except Exception as error:
        if os.environ.get("WEIGHTKIT_TRACEBACK"):
            raise
        _say("error", _describe(error))
        return 1


def _run(argv: Sequence[str] | None) -> int:
    with warnings.catch_warnings():
        warnings.showwarning = _WarningLines()
        parser = _build_parser()
        args = parser.parse_args(argv)
        if args.command is None:
            parser.print_help(sys.stderr)
            return 2
        if not hasattr(args, "run"):
            raise ValueError(f"The plugin that adds {args.command!r} gave it nothing to run.")
        status = args.run(args)
    return status if isinstance(status, int) else 0


def _build_parser() -> ArgumentParser:
    parser = _Parser(
        prog="weightkit",
        description="Prune and weight ensembles, and get a smaller model in its library's form.",
        epilog=_EXAMPLES,
    )
    parser.add_argument("--version", action="version", version=f"weightkit {wk.__version__}")
    subparsers = parser.add_subparsers(title="commands", dest="command", metavar="COMMAND")
    for command in (prune, compare, plugins):
        command.add_command(subparsers)
    for hook in plugin_manager().hook.weightkit_commands.get_hookimpls():
        try:
            hook.function(*[subparsers for _ in hook.argnames])
        except (Exception, SystemExit) as error:
            warnings.warn(
                f"The weightkit plugin {hook.plugin_name!r} failed to add its commands: "
                f"{type(error).__name__}: {error}",
                stacklevel=1,
            )
    return parser


class _WarningLines:
    """Shows each warning once, on one line."""

    def __init__(self) -> None:
        self._shown: set[str] = set()

    def __call__(self, message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in self._shown:
            self._shown.add(str(message))
            _say("warning", str(message))


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    if isinstance(error, MemoryError):
        return f"Out of memory. {error}"
    # XGBoost appends its C++ stack to the message.
    text = str(error).partition("Stack trace:")[0]
    if isinstance(error, _SELF_EXPLAINING) and text:
        return text
    return f"{type(error).__name__}: {text} (set WEIGHTKIT_TRACEBACK=1 to see where)"


def _say(kind: str, message: str) -> None:
    line = re.sub(r"\s*[\x00-\x1f\x7f]+\s*", " ", message).strip()
    if len(line) > _LONGEST_MESSAGE:
        line = f"{line[:_LONGEST_MESSAGE]}..."
    print(f"weightkit: {kind}: {line}", file=sys.stderr)
