"""What would happen to this person at each dose? Prediction bands from observational data.

The method is Sampson and Chan's Individualized Prediction Bands. Start with
`ConformalDoseResponse`. The names in `__all__`, and in that of each module listed there, are
the public interface; everything else may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from dosebands.compat import old_names as _old_names
from dosebands.errors import (
    DoseBandsError,
    DoseBandsWarning,
    InputError,
    NotFittedError,
    RError,
    RSetupError,
    RWarning,
)
from dosebands.version import __version__

if TYPE_CHECKING:
    from dosebands import assignment, conformal, datasets, gps, outcome
    from dosebands.curve import average_curve
    from dosebands.model import ConformalDoseResponse, load
    from dosebands.results.bands import Bands
    from dosebands.results.choices import Choices
    from dosebands.results.curve import Curve
    from dosebands.results.diagnostics import Diagnostics
    from dosebands.results.means import Comparisons, Means
    from dosebands.results.profiles import LevelProbabilities, SurvivalCurves
    from dosebands.results.quantiles import Quantiles
    from dosebands.results.risks import Risks
    from dosebands.results.validation import Validation
    from dosebands.tables.history import History, with_history
    from dosebands.tables.reading import read_table
    from dosebands.trimming import in_overlap

__all__ = [
    "Bands",
    "Choices",
    "Comparisons",
    "ConformalDoseResponse",
    "Curve",
    "Diagnostics",
    "DoseBandsError",
    "DoseBandsWarning",
    "History",
    "InputError",
    "LevelProbabilities",
    "Means",
    "NotFittedError",
    "Quantiles",
    "RError",
    "RSetupError",
    "RWarning",
    "Risks",
    "SurvivalCurves",
    "Validation",
    "__version__",
    "assignment",
    "average_curve",
    "conformal",
    "datasets",
    "gps",
    "in_overlap",
    "load",
    "outcome",
    "read_table",
    "with_history",
]

# Loaded on first use, so that `dosebands --help` and `doctor` need not wait for pandas.
_HOMES = {
    "Bands": "results.bands",
    "Choices": "results.choices",
    "Comparisons": "results.means",
    "LevelProbabilities": "results.profiles",
    "Means": "results.means",
    "SurvivalCurves": "results.profiles",
    "ConformalDoseResponse": "model",
    "Curve": "results.curve",
    "Diagnostics": "results.diagnostics",
    "Quantiles": "results.quantiles",
    "Risks": "results.risks",
    "average_curve": "curve",
    "in_overlap": "trimming",
    "load": "model",
    "read_table": "tables.reading",
    "History": "tables.history",
    "Validation": "results.validation",
    "with_history": "tables.history",
}

_old_names.install()


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"dosebands.{_HOMES[name]}"), name)
    if name in __all__:
        return importlib.import_module(f"dosebands.{name}")
    raise AttributeError(f"module 'dosebands' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
