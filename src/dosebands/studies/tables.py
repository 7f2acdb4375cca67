"""The paper's simulation tables: ours beside the published figures."""

import inspect
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from dosebands.report import style
from dosebands.studies import simulations
from dosebands.studies.replicating import replicate
from dosebands.tables.writing import write_table

_FIVE = (
    "oracle outcome, oracle weights",
    "BART, oracle weights",
    "oracle outcome, estimated weights",
    "BART, estimated weights",
    "BART, no adjustment",
)

# Each setup's published coverage and length, in the paper's order.
PUBLISHED: dict[str, dict[str, tuple[float, float]]] = {
    "table1": dict(
        zip(_FIVE, [(0.901, 9.902), (0.898, 13.187), (0.902, 9.915), (0.895, 13.027), (0.717, 8.8)])
    ),
    "table2": dict(
        zip(_FIVE, [(0.901, 9.902), (0.9, 11.068), (0.902, 9.915), (0.9, 11.08), (0.499, 4.643)])
    ),
    "table3": {"homoskedastic": (0.95, 11.788), "heteroskedastic": (0.949, 11.796)},
    "uniform": {
        "linear mean, assignment's weights": (0.887, 20.966),
        "linear mean, uniform weights": (0.892, 21.747),
        "oracle mean, assignment's weights": (np.nan, np.nan),
        "oracle mean, uniform weights": (np.nan, np.nan),
        "linear mean, uniform with no range": (np.nan, np.nan),
    },
}

_REMARKS = {
    "table1": "BART's quantiles are those of the mean function's draws, as the figures imply.",
    "table2": "BART's quantiles are those of the mean function's draws, as the figures imply.",
    "table3": "The paper states neither noise nor level. Sd 3 at 95% fits its figures.",
    "uniform": "The paper says oracle mean, but its lengths are those of a linear one. "
    "It gives the uniform no range; ours spans the training doses.",
}


def reproduce(study: str, replications: int, seed: int, out: Path, n_jobs: int) -> str:
    """Write NAME.csv and NAME.png to `out`, and return the comparison as text."""
    work = getattr(simulations, study)
    results = replicate(work, replications, seed, out / f"{study}.replications.jsonl", n_jobs)
    rows, lengths = [], {}
    for number, (setup, (coverage, length)) in enumerate(PUBLISHED[study].items()):
        covered = np.array([result[number]["covered"] for result in results])
        lengths[setup] = np.array([result[number]["length"] for result in results])
        published: dict[str, Any] = {"published_coverage": coverage, "published_length": length}
        rows.append({"setup": setup, **_figures(covered, lengths[setup]), **published})
    table = pd.DataFrame(rows).assign(replications=replications)
    write_table([table], out / f"{study}.csv")
    _plot(lengths, out / f"{study}.png")
    return _as_text(study, table)


def _figures(covered: np.ndarray, length: np.ndarray) -> dict[str, Any]:
    bounded = np.isfinite(length)
    everybody = np.ones(length.shape, dtype=bool)
    figures = {
        "coverage": _mean(covered, everybody),
        "length": _mean(length, bounded),
        "unbounded": _mean(~bounded, everybody),
    }
    return {
        **{name: mean for name, (mean, _) in figures.items()},
        **{f"{name}_se": se for name, (_, se) in figures.items()},
        "coverage_if_bounded": _mean(covered, bounded)[0],
        "length_sd": pd.Series(length[bounded]).std(),
    }


def _mean(values: np.ndarray, counted: np.ndarray) -> tuple[float, float]:
    """The mean, with a standard error that respects that a replication's people share one fit."""
    sums, counts = np.where(counted, values, 0.0).sum(axis=1), counted.sum(axis=1)
    if not counts.any():
        return np.nan, np.nan
    mean = sums.sum() / counts.sum()
    return mean, pd.Series(sums - mean * counts).sem() / counts.mean()


def _as_text(study: str, table: pd.DataFrame) -> str:
    def line(row: Any) -> dict[str, str]:
        known = not np.isnan(row.published_length)
        return {
            "setup": row.setup,
            "coverage (se)": f"{row.coverage:.3f} ({row.coverage_se:.3f})",
            "published": f"{row.published_coverage:.3f}" if known else "-",
            "length (se)": f"{row.length:.3f} ({row.length_se:.3f})",
            "published ": f"{row.published_length:.3f}" if known else "-",
            "unbounded (se)": f"{row.unbounded:.4f} ({row.unbounded_se:.4f})",
        }

    body = pd.DataFrame(map(line, table.itertuples())).to_string(index=False)
    return (
        f"{study}, {table['replications'][0]:,} replications, beside Sampson and Chan's figures\n"
        f"{body}\nLengths are over the bounded intervals; unbounded ones cover. {_REMARKS[study]}"
    )


def _plot(lengths: dict[str, np.ndarray], path: Path) -> None:
    figure, ax = plt.subplots(figsize=(7.5, 1.2 + 0.6 * len(lengths)), layout="constrained")
    places = -np.arange(len(lengths))
    # Matplotlib 3.10 renamed the argument that lays boxes on their side.
    newer = "orientation" in inspect.signature(ax.boxplot).parameters
    sideways: dict[str, Any] = {"orientation": "horizontal"} if newer else {"vert": False}
    ax.boxplot(
        [each[np.isfinite(each)] for each in lengths.values()],
        positions=places,
        medianprops={"color": style.COLOURS[0], "linewidth": 2},
        flierprops={"marker": ".", "markersize": 2, "alpha": 0.3},
        **sideways,
    )
    labels = [f"{name}\n{np.isinf(each).mean():.1%} unbounded" for name, each in lengths.items()]
    ax.set_yticks(places, labels, fontsize=9)
    ax.set_xlabel("Length of the bounded intervals")
    ax.spines[["top", "right"]].set_visible(False)
    style.save(figure, path)
