"""Conformance checks for plugin authors. Call them from your own tests.

Each raises ``AssertionError`` at the first broken promise, with a message that names it.
"""

from weightkit.testing.adapters import check_adapter
from weightkit.testing.weighters import check_weighter

__all__ = ["check_adapter", "check_weighter"]
