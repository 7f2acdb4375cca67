"""Where a command's results go."""

import os
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dosebands._utils.atomic import check_writable
from dosebands.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps", ".tif", ".tiff")
_SETTINGS = "|".join(
    """missing side dose_scale outcome_scale outcome_bounds folds groups method below above event
    horizon weights cluster outcome_kind dose_limits labels covariates categorical table encoding
    separator decimal missing_words percents layout bandwidth features
    aim enough strata event_value competing entry by times imputations person_time""".split()
)


def say(message: Any) -> None:
    click.echo(str(message), err=True)


def worded(message: str) -> str:
    """A message of the library's, with its settings spelt as the command's options."""
    message = re.sub(r"\b(dose_scale)=None", r"no --dose-scale", message)
    message = message.replace("competing=[]", '--competing ""')
    message = re.sub(r"\b(gps|assignment|outcome_model)=\w+\.(\w+)\(\)", _as_option, message)
    message = re.sub(rf"\b({_SETTINGS})=(?:[\"']([\w.,]+)[\"']|(?=([\w'(]?)))", _as_option, message)
    spelt = {"trim=True": "--trim", "`categorical`": "--categorical", "n_jobs": "--n-jobs"}
    for setting, option in {**spelt, "confidence_level": "--confidence"}.items():
        message = message.replace(setting, option)
    return message


def _as_option(setting: re.Match[str]) -> str:
    name, value, *follows = setting.groups()
    value = f'"{value}"' if value in (".", ",") else value
    return f"--{name.replace('_', '-')}{' ' if value or any(follows) else ''}{value or ''}"


def guard(inputs: Iterable[Any], outputs: dict[str, Path | None]) -> None:
    """Refuse, before any work, a missing input or an output that would fail or destroy a file."""
    from dosebands.tables.writing import check_table_name

    sources = [Path(path) for path in inputs if path is not None]
    if [str(path) for path in sources].count("-") > 1:
        raise InputError("Only one file can come from standard input. Give the other by name.")
    for path in sources:
        if str(path) != "-" and not path.expanduser().exists():
            raise InputError(f"Cannot read {path}: there is no such file. Check the path.")
    taken = {"an input": [Path("/dev/stdin") if str(path) == "-" else path for path in sources]}
    wanted = {option: path for option, path in outputs.items() if path is not None}
    for option, path in wanted.items():
        if str(path) == "-" and option == "--out":
            continue
        for owner, others in taken.items():
            if any(_same(path, other) for other in others):
                raise InputError(f"{option} {path} would overwrite {owner}. Choose another name.")
        check_writable(path)
        if option in ("--out", "--windows", "--dose-range", "--rule-value", "--next-visits"):
            check_table_name(path)
        if option == "--plot" and path.suffix.lower() not in _PICTURES:
            raise InputError(f"--plot {path} must end in .png, .pdf or .svg.")
        taken[option] = [path]


def _same(path: Path, other: Path) -> bool:
    if path.exists() and other.exists():
        return path.is_file() and os.path.samefile(path, other)
    return path.resolve() == other.resolve()


def table(frames: Iterable["pd.DataFrame"], path: Path | None) -> None:
    from dosebands.tables import writing

    if path is None or str(path) == "-":
        writing.write_text(frames, sys.stdout)
        sys.stdout.flush()
    else:
        writing.write_table(frames, path)
        say(f"Wrote {path}")


def picture(axes: Any, path: Path) -> None:
    from dosebands.report.style import save

    save((axes.flat[0] if hasattr(axes, "flat") else axes).figure, path)
    say(f"Wrote {path}")
