"""Where the classes that released pickles and programs name now live. Never remove a line."""

import importlib
import sys
from functools import partial
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

# A name that an old module no longer has is looked for in these.
MOVED = {
    "analysis": (),
    "analysis.diagnostics": ("results.diagnostics",),
    "analysis.findings": ("diagnose.findings",),
    "assignment.conditional": ("assignment.observed", "assignment.rule", "assignment.shift"),
    "assignment.fixed": ("assignment.probabilities",),
    "assignment.local": ("assignment.deciles",),
    "engine": (),
    "engine.fitted": ("fit.fitted", "outcome.learner"),
    "engine.settings": ("fit.settings",),
    "gps.masses": ("gps.classes", "gps.point_mass"),
    **{name: (f"results.{name}",) for name in ("bands", "quantiles", "risks")},
    "assignment.nearby": ("assignment.nearby",),
    "average.curves": ("average.curves",),
    "data.schema": ("data.schema", "compat.old_layouts"),
    "diagnose.diagnostics": ("results.diagnostics",),
    "fit.factors": ("fit.factors", "compat.old_layouts"),
    "fit.fitted": ("fit.fitted", "outcome.learner"),
    "fit.residuals": ("outcome.residuals",),
    "outcome.around": ("outcome.location_scale",),
    "outcome.base": ("outcome.base",),
    "predict.answering": ("predict.predictions",),
    "predict.distribution": ("compat.old_layouts",),
    "smooth.spread": ("smooth.scale_model",),
    "smooth.surface": ("smooth.additive",),
    "summary": ("_utils.summary",),
}
RENAMED = {
    "_RankKernel": "RankKernel",
    "Answers": "Predictions",
    "Around": "LocationScale",
    "Data": "FoldedSample",
    "Estimated": "CurveEstimate",
    "Followed": "CensoringWeights",
    "Rows": "DoseRows",
    "Sampled": "SurveyWeights",
    "Seen": "ResponseWeights",
    "Spread": "ScaleModel",
    "Surface": "AdditiveModel",
    "Task": "OutcomeTask",
}


def _look_up(old: str, name: str) -> Any:
    for home in MOVED[old] if not name.startswith("__") else ():
        members = vars(importlib.import_module(f"dosebands.{home}"))
        if RENAMED.get(name, name) in members:
            return members[RENAMED.get(name, name)]
    raise AttributeError(f"module 'dosebands.{old}' has no attribute {name!r}")


class _Loader(SourceFileLoader):
    """Loads the module, if its file is still there, and lets it answer to its old names."""

    def exec_module(self, module: ModuleType) -> None:
        if self.path:
            super().exec_module(module)
        vars(module)["__getattr__"] = partial(_look_up, self.name.removeprefix("dosebands."))


class _Finder:
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package != "dosebands" or old not in MOVED:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:
            spec = ModuleSpec(name, None, is_package=True)
        spec.loader = _Loader(name, spec.origin or "")
        return spec


def install() -> None:
    sys.meta_path.insert(0, _Finder())
