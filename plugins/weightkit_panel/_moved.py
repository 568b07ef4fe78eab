"""A pickle names the module of each class in it, so the modules that moved keep their old names."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_NEW_HOMES = {
    "panel": "data.panel",
    "tables": "data.contents",
    "history": "data.history",
    "result": "backtest.result",
    "backtesting": "backtest.run",
}


class _Alias(ModuleType):
    def __getattr__(self, name: str) -> Any:
        # Tools probe every loaded module for names such as __file__, which must import nothing.
        if name.startswith("_"):
            raise AttributeError(name)
        package, _, old = self.__name__.partition(".")
        return getattr(import_module(f"{package}.{_NEW_HOMES[old]}"), name)


def alias_released_modules() -> None:
    for old in _NEW_HOMES:
        sys.modules.setdefault(f"weightkit_panel.{old}", _Alias(f"weightkit_panel.{old}"))
