"""Put a command's questions to a model, and write what it asked for."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from dosebands._utils import limits, parallel
from dosebands.cli.common import inputs, output
from dosebands.cli.common.inputs import Options
from dosebands.errors import InputError, warn
from dosebands.model import ConformalDoseResponse
from dosebands.parity import export
from dosebands.presentation.registry import QUERIES, Registered
from dosebands.queries.windows import CAVEAT
from dosebands.results.bands import Bands
from dosebands.results.base import BaseResult


def guard(options: Options) -> None:
    """Refuse files that cannot be read or written, before a fit that may be long."""
    sources = [options.get(name) for name in ("data", "model", "people", "calibration")]
    targets = ("out", "windows", "dose_range", "rule_value", "plot", "report", "save")
    output.guard(sources, {f"--{name.replace('_', '-')}": options.get(name) for name in targets})
    if options.get("export_r"):
        export.check_folder(options["export_r"], [Path(path) for path in sources if path])


def check(options: Options) -> None:
    """`guard`, and refuse options that cannot go together."""
    guard(options)
    given = [name for name in ("doses", "own_doses", "along") if options.get(name)]
    if len(given) > 1:
        raise InputError("Give only one of --doses, --own-doses and --along.")
    on_grid, adjust = given in ([], ["doses"]), options.get("adjust", True)
    if options.get("compare") and not options["reference"]:
        raise InputError("--compare needs --reference, the dose to compare with.")
    inputs.aim(options.get("aim"))
    inputs.doses(options.get("doses"))
    effects = options.get("reference") and not options.get("compare")
    if "adjust" in options and effects and not (on_grid and adjust):
        raise InputError(
            "--reference goes with --doses. For each row's observed outcome against a reference, "
            "use `dosebands effects`."
        )
    instead = [f"--{each.flag}".replace("_", "-") for each in _chosen(options)]
    others = effects or options.get("windows") or not (on_grid and adjust)
    if (
        len(instead) > 1
        or instead
        and others
        or _goal(options)
        and set(instead) - {"--risk", "--compare"}
    ):
        raise InputError(
            f"{instead[0]} asks about each person at --doses, and goes with no other kind of "
            "question. Leave out the other."
        )
    if options.get("windows") and not (_goal(options) and on_grid):
        raise InputError("--windows needs --below or --above, and each person at several --doses.")
    _warn_if_idle(options)
    if options.get("export_r") and effects:
        raise InputError("--export-r repeats bands, not effects. Leave out --reference.")


def _chosen(options: Options) -> list[Registered]:
    return [each for each in QUERIES if each.flag and options.get(each.flag)]


def _warn_if_idle(options: Options) -> None:
    for name, needs in (("scale", "compare"), ("enough", "aim"), ("rule_value", "aim")):
        if options.get(name) and not options.get(needs):
            warn(f"--{name.replace('_', '-')} has no effect without --{needs}.")
    if options.get("arm") and not options["along"]:
        warn("--arm has no effect without --along.")
    drawn = any(options.get(name) for name in ("windows", "plot", "report", "risk", "compare"))
    if _goal(options) and not (drawn or _with_gamma(options)):
        warn("Here --below and --above have no effect without --windows, --plot or --report.")


def _goal(options: Options) -> Options:
    return {name: options[name] for name in ("below", "above") if options.get(name) is not None}


def _with_gamma(options: Options) -> bool:
    return bool(_goal(options) and not options.get("reference") and options.get("adjust", True))


def give(model: ConformalDoseResponse, people: pd.DataFrame, options: Options) -> None:
    doses, gamma = inputs.doses(options["doses"]), options["gamma"]
    _check_size(model, len(people), doses, options)
    how = {"gamma": gamma, "adjust": options.get("adjust", True)}
    levels = inputs.numbers(options.get("levels"), "--levels")
    sure: Options = {"gamma": gamma, "confidence_level": options["interval_level"]}
    asked = _goal(options) if options.get("risk") or options.get("compare") else {}
    if options.get("compare"):
        asked.update(reference=options["reference"], scale=options["scale"] or "difference")
    if options.get("aim"):
        asked.update(aim=inputs.aim(options["aim"]), enough=options["enough"])
    with parallel.cluster(options["scheduler"]):
        if options["export_r"]:
            own = bool(options.get("own_doses") or options.get("along"))
            more: Options = {
                "levels": levels,
                **asked,
                "confidence_level": sure["confidence_level"],
                "times": inputs.numbers(options.get("times"), "--times"),
            }
            model.export_r(options["export_r"], people, doses, own_doses=own, **how, **more)
            output.say(f"Wrote {options['export_r']}; run `Rscript reference.R` there.")
        if options.get("dose_range"):
            output.table([model.dose_range(people, gamma=gamma)], options["dose_range"])
        if chosen := _chosen(options):
            times = inputs.numbers(options.get("times"), "--times")
            known: Options = {**sure, **asked, "levels": levels, "times": times}
            arguments = {name: known[name] for name in chosen[0].arguments if name in known}
            answer = getattr(model, chosen[0].method)(people, doses, gamma=gamma, **arguments)
            _write_whole(answer, options)
            if options.get("aim") and options["rule_value"]:
                value = model.rule_value(doses=doses, **arguments)
                output.table([value.reset_index()], options["rule_value"])
        elif options["reference"]:
            reference = options["reference"]
            write([model.predict_effects(people, doses, reference=reference, gamma=gamma)], options)
        elif options["along"]:
            arm = options["arm"] or "arm"
            write([model.predict_paths(people, options["along"], arm, **how)], options)
        elif options["own_doses"]:
            write([model.predict_interval(people, **how)], options)
        elif options["report"]:
            write([model.predict_bands(people, doses, **how)], options)
        else:
            write(model.iter_bands(people, doses, **how), options)


def _check_size(model: ConformalDoseResponse, people: int, doses: Any, options: Options) -> None:
    single = any(options.get(name) for name in ("own_doses", "along", "aim"))
    intervals = people * (1 if single else len(doses or model._predictor().fit.doses))
    if options["report"]:
        limits.check_report(intervals)
    if str(options["out"]).lower().endswith(".xlsx"):
        limits.check_workbook(intervals)


def _write_whole(result: BaseResult, options: Options) -> None:
    output.table([result.to_frame()], options["out"])
    output.say(result.summary())
    _draw(result, options, {})


def _draw(result: Any, options: Options, goal: Options) -> None:
    if options["plot"]:
        output.picture(result.plot(**goal), options["plot"])
    if options["report"]:
        result.report(options["report"], **goal)
        output.say(f"Wrote {options['report']}")


def write(pieces: Iterable[Bands], options: Options) -> None:
    """Stream the table. The plot and the report are of the first piece."""
    first: list[Bands] = []
    goal, windows = _goal(options), []
    counts = pd.Series(dtype=float)
    with_gamma = _with_gamma(options)

    def frames() -> Iterator[pd.DataFrame]:
        nonlocal counts
        for bands in pieces:
            if not first:
                first.append(bands)
            if options.get("windows"):
                windows.append(bands.windows(**goal))
            frame = bands.sensitivity(**goal) if with_gamma else bands.to_frame()
            counts = counts.add(frame["reason"].value_counts(), fill_value=0)
            yield frame

    output.table(frames(), options["out"])
    unbounded = counts[counts.index.str.startswith("unbounded")].sum()
    flagged = counts.sum() - counts.get("", 0) - unbounded
    output.say(
        f"{counts.sum():,.0f} intervals: {unbounded:,.0f} unbounded "
        f"({unbounded / counts.sum():.1%}), and {flagged:,.0f} others flagged."
    )
    if windows:
        output.table(windows, options["windows"])
        output.say(CAVEAT)
    for note in first[0]._view.all_notes():
        output.say(note)
    _draw(first[0], options, goal)
