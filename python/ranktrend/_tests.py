"""Naming the tests to run."""

from collections.abc import Sequence
from typing import TypeAlias

from ranktrend import _core
from ranktrend._checks import text
from ranktrend.errors import InputError

Test: TypeAlias = str


def core_tests(test: Test | Sequence[Test]) -> list[_core.screen.Test]:
    """Look up one test or a list of them."""
    wanted = list(test) if isinstance(test, list | tuple) else [test]
    if not wanted:
        raise InputError("`test=` is empty; name at least one test, such as 'jonckheere'")
    return [_core.screen.Test(text(name, "test")) for name in wanted]
