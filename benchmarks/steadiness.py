"""One person's band on NMES: how it moves with the seed, and where it is given at all.

Usage: python -m benchmarks.steadiness [--seeds 5] [--first-seed 0]
"""

from typing import Any

import numpy as np
import pandas as pd

import dosebands as db
from benchmarks import output

_HELD_OUT = 208
_MOST_PACKS_A_DAY = 5


def _model(seed: int, side: str = "upper") -> db.ConformalDoseResponse:
    columns = ("TOTALEXP", "packyears", db.datasets.NMES_COVARIATES)
    return db.ConformalDoseResponse(*columns, side=side, random_state=seed, n_jobs=1)


def bounds(rows: int, side: str, seed: int) -> list[dict[str, Any]]:
    data = db.datasets.nmes().sample(frac=1, random_state=0)
    model = _model(seed, side).fit(data[_HELD_OUT:][:rows])
    frame = model.predict_bands(data[:_HELD_OUT], [3, 10, 20, 40]).to_frame()
    return frame.assign(rows=rows, side=side).reset_index().to_dict("records")


def support(seed: int) -> list[dict[str, Any]]:
    data = db.datasets.nmes().sample(frac=1, random_state=seed)
    held, model = data[:2000], _model(seed).fit(data[2000:])
    most, figures = _MOST_PACKS_A_DAY * (held["LASTAGE"] - held["AGESMOKE"]), {}
    for name, doses in (("default grid", None), ("25 even steps", np.linspace(0.6, 93, 25))):
        frame = model.predict_bands(held, doses).to_frame()
        impossible = frame["dose"].to_numpy() > most.loc[frame["id"]].to_numpy()
        figures[f"impossible but answered, {name}"] = 1 - frame["unbounded"][impossible].mean()
    table = model.evaluate(held)
    own = {"answered at own dose": table["answered"][0], "covered": table["coverage_answered"][0]}
    return [{**figures, **own}]


def main() -> None:
    seeds = output.seeds(__doc__, 5).seeds
    runs = output.gathered(bounds, [9500, 1500], ["upper", "both"], seeds)
    each = runs.groupby(["rows", "side", "index"])
    always = ~each["unbounded"].any()
    table = {"answered": 1 - runs.groupby(["rows", "side"])["unbounded"].mean()}
    for name in ("upper", "estimate"):
        ratio = (each[name].max() / each[name].min())[always]
        table[f"{name}: largest / smallest"] = ratio.groupby(["rows", "side"]).median()
    output.publish("steadiness", pd.DataFrame(table).reset_index())
    output.publish("support", output.gathered(support, seeds).mean().to_frame().T)


if __name__ == "__main__":
    main()
