"""Put a command's questions to a model, and write what it asked for."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import pandas as pd

from dosebands import parallel
from dosebands.bands import Bands
from dosebands.cli.common import inputs, output
from dosebands.cli.common.inputs import Options
from dosebands.errors import InputError
from dosebands.model import ConformalDoseResponse
from dosebands.parity import export
from dosebands.predict.windows import CAVEAT


def check(options: Options) -> None:
    """Refuse options that cannot go together, before a fit that may be long."""
    sources = [options.get(name) for name in ("data", "model", "people", "calibration")]
    targets = ("out", "windows", "plot", "report", "save")
    output.guard(sources, {f"--{name}": options.get(name) for name in targets})
    given = [name for name in ("doses", "own_doses", "along") if options.get(name)]
    if len(given) > 1:
        raise InputError("Give only one of --doses, --own-doses and --along.")
    on_grid = given in ([], ["doses"])
    if "adjust" in options and options["reference"] and not (on_grid and options["adjust"]):
        raise InputError(
            "--reference goes with --doses. For each row's observed outcome against a reference, "
            "use `dosebands effects`."
        )
    if options.get("windows") and not (_goal(options) and on_grid):
        raise InputError("--windows needs --below or --above, and each person at several --doses.")
    if options.get("export_r"):
        if options["reference"]:
            raise InputError("--export-r repeats bands, not effects. Leave out --reference.")
        export.check_folder(options["export_r"], [Path(path) for path in sources if path])


def _goal(options: Options) -> Options:
    return {name: options[name] for name in ("below", "above") if options.get(name) is not None}


def give(model: ConformalDoseResponse, people: pd.DataFrame, options: Options) -> None:
    doses, how = inputs.doses(options["doses"]), {n: options[n] for n in ("gamma", "adjust")}
    with parallel.cluster(options["scheduler"]):
        if options["export_r"]:
            own = bool(options["own_doses"] or options["along"])
            model.export_r(options["export_r"], people, doses, own_doses=own, **how)
            output.say(f"Wrote {options['export_r']}; run `Rscript reference.R` there.")
        if options["reference"]:
            reference, gamma = options["reference"], options["gamma"]
            write([model.predict_effects(people, doses, reference=reference, gamma=gamma)], options)
        elif options["along"]:
            write([model.predict_paths(people, options["along"], options["arm"], **how)], options)
        elif options["own_doses"]:
            write([model.predict_interval(people, **how)], options)
        elif options["report"]:
            write([model.predict_bands(people, doses, **how)], options)
        else:
            write(model.iter_bands(people, doses, **how), options)


def write(pieces: Iterable[Bands], options: Options) -> None:
    """Stream the table. The plot and the report are of the first piece."""
    first: list[Bands] = []
    goal, windows = _goal(options), []
    counts = pd.Series(dtype=float)
    with_gamma = goal and not options["reference"] and options.get("adjust", True)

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
    if options["plot"]:
        output.picture(first[0].plot(**goal), options["plot"])
    if options["report"]:
        first[0].report(options["report"], **goal)
        output.say(f"Wrote {options['report']}")
