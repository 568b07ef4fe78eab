"""Naming a weighter and its parameters in one word."""

import ast
from typing import Any

import weightkit as wk


def parse_weighter(text: str) -> Any:
    """A weighter's name as it is, or an instance for ``name:parameter=value:...``.

    Examples
    --------
    >>> parse_weighter("greedy")
    'greedy'
    >>> parse_weighter("adss:theta=0.05").theta
    0.05
    """
    name, *settings = text.split(":")
    weighter = wk.make_weighter(name)
    known = weighter.get_params()
    for setting in settings:
        parameter, equals, value = setting.partition("=")
        if not equals or parameter not in known:
            raise ValueError(
                f"In {text!r}, {setting!r} is not PARAMETER=VALUE for {name}, "
                f"whose parameters are: {', '.join(known) or 'none'}."
            )
        weighter.set_params(**{parameter: _literal(value)})
    return weighter if settings else name


def _literal(text: str) -> Any:
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text
