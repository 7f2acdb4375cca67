"""The paper's application: what might five smokers spend if they quit, or if they go on?"""

from functools import partial
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import dosebands as db
from dosebands.report import style
from dosebands.studies.replicating import replicate
from dosebands.tables.writing import write_table

PEOPLE = (8574, 6057, 10464, 13096, 10120)
YEARS = (3, 6, 9, 12, 15)
FACTORS = (1.0, 0.5, 0.25)

_COLUMNS: dict[str, Any] = {
    "outcome": "TOTALEXP",
    "dose": "packyears",
    "covariates": db.datasets.NMES_COVARIATES,
    "dose_scale": "log",
}


def reproduce(seeds: int, seed: int, out: Path, n_jobs: int) -> str:
    """Write the tables and plots to `out`, and return what they show."""
    data = db.datasets.nmes()
    kept = data[db.in_overlap(data, "packyears", db.datasets.NMES_COVARIATES, classes=10)]
    rows = paths(data)
    curve = db.average_curve(
        kept, method="hirano_imbens", random_state=seed, n_jobs=n_jobs, **_COLUMNS
    )
    write_table([curve.to_frame()], out / "nmes-curve.csv")
    style.save(curve.plot().figure, out / "nmes-curve.png")
    _plot_doses(kept, data.loc[list(PEOPLE), "packyears"], out / "nmes-doses.png")

    frames = []
    for k, bands in _bands(kept, rows, seed, n_jobs).items():
        style.save(bands.plot()[0].figure, out / f"nmes-bands-k{k:g}.png")
        frames.append(bands.to_frame().assign(k=k))
    table = pd.concat(frames, ignore_index=True)
    write_table([table], out / "nmes.csv")

    log = out / "nmes.replications.jsonl"
    uppers = replicate(partial(_uppers, kept, rows), seeds, seed, log, n_jobs)
    over_seeds = pd.concat(
        table[["id", "arm", "step", "k"]].assign(seed=seed + number, upper=each)
        for number, each in enumerate(uppers)
    )
    write_table([over_seeds], out / "nmes-seeds.csv")
    return _verdict(len(data), kept, curve.to_frame(), over_seeds)


def paths(data: pd.DataFrame) -> pd.DataFrame:
    """Everybody ages. Those who continue smoke at 80% of their rate so far."""
    people = data.loc[list(PEOPLE)]
    rate = 0.8 * people["packyears"] / (people["LASTAGE"] - people["AGESMOKE"])
    return pd.concat(
        people.assign(
            arm=arm,
            years=years,
            LASTAGE=people["LASTAGE"] + years,
            packyears=(people["packyears"] + smokes * rate * years).clip(
                upper=data["packyears"].max()
            ),
        )
        for arm, smokes in (("quit", 0), ("continue", 1))
        for years in YEARS
    )


def _bands(kept: pd.DataFrame, rows: pd.DataFrame, seed: int, n_jobs: int) -> dict[float, db.Bands]:
    model = db.ConformalDoseResponse(
        side="upper",
        recipe="paper",
        outcome_bounds=(0, None),
        random_state=seed,
        n_jobs=n_jobs,
        **_COLUMNS,
    ).fit(kept)
    return {
        k: model.reweight(assignment=db.assignment.Deciles(k)).predict_paths(rows, along="years")
        for k in FACTORS
    }


def _uppers(kept: pd.DataFrame, rows: pd.DataFrame, seed: int, number: int) -> list[float]:
    bands = _bands(kept, rows, seed + number, 1).values()
    return [upper for each in bands for upper in each.to_frame()["upper"].tolist()]


def _verdict(everybody: int, kept: pd.DataFrame, curve: pd.DataFrame, bands: pd.DataFrame) -> str:
    unbounded = np.isinf(bands["upper"]).mean()
    upper = bands.set_index(["k", "arm", "step", "id", "seed"])["upper"].sort_index()
    upper = upper.replace(np.inf, np.nan)
    last = upper[1.0].xs(YEARS[-1], level="step")
    extra = (last["continue"] - last["quit"]).unstack().loc[list(PEOPLE)]
    people = pd.DataFrame(
        {
            "quit": last["quit"].groupby("id").mean(),
            "sd over seeds": last["quit"].groupby("id").std(),
            "continue less quit": extra.mean(axis=1),
            "least": extra.min(axis=1),
            "most": extra.max(axis=1),
            "seeds dearer": (extra > 0).sum(axis=1),
        }
    ).loc[list(PEOPLE)]
    dearer = ((upper[1.0]["continue"] - upper[1.0]["quit"]) > 0).mean()
    moved = {k: (upper[k] - upper[1.0]).abs() for k in FACTORS[1:]}
    first, final = curve.iloc[0], curve.iloc[-1]
    lines = [
        f"Trimming keeps {len(kept):,} of {everybody:,} rows (published: 7,764). Of the five "
        f"people it drops {[each for each in PEOPLE if each not in kept.index]}.",
        f"The Hirano–Imbens curve goes from ${first.estimate:,.0f} ({first.lower:,.0f} to "
        f"{first.upper:,.0f}) at {first.dose:g} pack-years to ${final.estimate:,.0f} "
        f"({final.lower:,.0f} to {final.upper:,.0f}) at {final.dose:g}.",
        f"\n90% upper bounds in dollars after {YEARS[-1]} years, k = 1, over {extra.shape[1]} "
        f"seeds ({unbounded:.1%} of all bounds are infinite):",
        people.to_string(float_format="{:,.0f}".format) + "\n",
        f"Continuing has the higher bound in {dearer:.0%} of all people, years and seeds. That "
        f"{'agrees' if dearer > 0.5 else 'does not agree'} with the paper's 'generally dearer'. "
        "A gap between two upper bounds is not an interval for the saving.",
        *(
            f"k = {k:g} moves {(gap > 1e-6).mean():.0%} of the bounds, by ${gap.mean():,.0f} on "
            f"average and ${gap.max():,.0f} at most. The paper found no change."
            for k, gap in moved.items()
        ),
    ]
    return "\n".join(lines)


def _plot_doses(kept: pd.DataFrame, people: pd.Series, path: Path) -> None:
    """The dose's density beside the assignment for the third person's decile."""
    dose = np.log(kept["packyears"])
    x = pd.get_dummies(kept[list(db.datasets.NMES_COVARIATES)]).to_numpy(dtype=float)
    coefficients, _, rank, _ = np.linalg.lstsq(x, dose, rcond=None)
    sd = np.sqrt(np.square(dose - x @ coefficients).sum() / (len(x) - rank))
    edges = np.quantile(dose, np.linspace(0, 1, 11))
    decile = np.searchsorted(edges[1:-1], np.log(people.iloc[2]))
    grid = np.linspace(dose.min(), dose.max() + 1, 300)
    figure, ax = plt.subplots(figsize=(6.8, 4), layout="constrained")
    style.tidy(ax)
    ax.plot(grid, stats.gaussian_kde(dose)(grid), color=style.COLOURS[0], label="doses in the data")
    assigned = stats.norm.pdf(grid, edges[decile : decile + 2].mean(), sd)
    ax.plot(
        grid, assigned, "--", color=style.COLOURS[1], label=f"assignment for person {PEOPLE[2]}"
    )
    ax.plot(np.log(people), np.zeros(len(people)), "^", color="black", label="the five people")
    ax.set(xlabel="log(packyears)", ylabel="Density")
    ax.legend(frameon=False, fontsize=9)
    style.save(figure, path)
