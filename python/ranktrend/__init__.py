"""Rank tests for trends across ordered groups, at genome scale.

Rows are samples and columns are features, everywhere.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ranktrend._core import __version__ as __version__

# Names load on first use, so that the command line starts without NumPy and Polars.
_HOMES = {
    "Bootstrap": "_methods",
    "Cuzick": "_tests",
    "Gaur": "_tests",
    "HollanderJonckheere": "_tests",
    "InputError": "errors",
    "InputTypeError": "errors",
    "MissingExtraError": "errors",
    "OutputError": "errors",
    "PageJonckheere": "_tests",
    "Permutation": "_methods",
    "RanktrendError": "errors",
    "RanktrendWarning": "errors",
    "ReadOptions": "io.options",
    "ScanResult": "_scan.result",
    "SelectResult": "_select.result",
    "TerpstraMagel": "_tests",
    "TestResult": "_trend_test",
    "backends": "_settings",
    "power": "_power.api",
    "sample_size": "_power.api",
    "scan": "_scan.api",
    "screen": "_screen",
    "select": "_select.api",
    "step_down": "_step_down",
    "suggest_test": "_suggest",
    "trend_scores": "_select.scores",
    "trend_test": "_trend_test",
    "z_matrix": "_scan.dense",
}
_MODULES = ("datasets", "errors", "limits", "plot")

if TYPE_CHECKING:
    from ranktrend import datasets as datasets
    from ranktrend import errors as errors
    from ranktrend import limits as limits
    from ranktrend import plot as plot
    from ranktrend._methods import Bootstrap as Bootstrap
    from ranktrend._methods import Permutation as Permutation
    from ranktrend._power.api import power as power
    from ranktrend._power.api import sample_size as sample_size
    from ranktrend._scan.api import scan as scan
    from ranktrend._scan.dense import z_matrix as z_matrix
    from ranktrend._scan.result import ScanResult as ScanResult
    from ranktrend._screen import screen as screen
    from ranktrend._select.api import select as select
    from ranktrend._select.result import SelectResult as SelectResult
    from ranktrend._select.scores import trend_scores as trend_scores
    from ranktrend._settings import backends as backends
    from ranktrend._step_down import step_down as step_down
    from ranktrend._suggest import suggest_test as suggest_test
    from ranktrend._tests import Cuzick as Cuzick
    from ranktrend._tests import Gaur as Gaur
    from ranktrend._tests import HollanderJonckheere as HollanderJonckheere
    from ranktrend._tests import PageJonckheere as PageJonckheere
    from ranktrend._tests import TerpstraMagel as TerpstraMagel
    from ranktrend._trend_test import TestResult as TestResult
    from ranktrend._trend_test import trend_test as trend_test
    from ranktrend.errors import InputError as InputError
    from ranktrend.errors import InputTypeError as InputTypeError
    from ranktrend.errors import MissingExtraError as MissingExtraError
    from ranktrend.errors import OutputError as OutputError
    from ranktrend.errors import RanktrendError as RanktrendError
    from ranktrend.errors import RanktrendWarning as RanktrendWarning
    from ranktrend.io.options import ReadOptions as ReadOptions
else:
    __all__ = [*_HOMES, *_MODULES]

    def __getattr__(name: str) -> Any:
        if name in _MODULES:
            return importlib.import_module(f"{__name__}.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted(["__version__", *__all__])
