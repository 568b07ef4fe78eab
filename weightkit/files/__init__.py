"""Users' tables on disk: reading them as people save them, and writing results safely.

The names in ``__all__`` are public, for plugins. They load on first use, so that a command's
``--help`` imports no numerical library. Whatever the reader refuses raises ``ValueError``.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from weightkit.files.options import add_table_options
    from weightkit.files.reader import read_table
    from weightkit.files.table import Table
    from weightkit.files.times import TimeError, Times, parse_times
    from weightkit.files.writing import atomic_output, check_outputs, print_json, write_csv

__all__ = [
    "Table",
    "TimeError",
    "Times",
    "add_table_options",
    "atomic_output",
    "check_outputs",
    "parse_times",
    "print_json",
    "read_table",
    "write_csv",
]

_MODULE_OF = {
    "Table": "table",
    "TimeError": "times",
    "Times": "times",
    "add_table_options": "options",
    "atomic_output": "writing",
    "check_outputs": "writing",
    "parse_times": "times",
    "print_json": "writing",
    "read_table": "reader",
    "write_csv": "writing",
}

if not TYPE_CHECKING:  # hidden from type checkers, so that they still catch misspelt names

    def __getattr__(name: str) -> Any:
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
