"""The default outcome model against `Bart()` on small real studies from R's packages.

Each is split four to one, and both models answer the same held-out rows at their own doses.
Usage: python -m benchmarks.small [--seeds 10] [--first-seed 0]
"""

from typing import Any

import numpy as np

import dosebands as db
from benchmarks import output
from dosebands.conformal.scoring import pinball

# The package, the outcome, the dose and the covariates.
_STUDIES = {
    "Pima.te": ("MASS", "glu", "bmi", "npreg bp skin ped age"),
    "Boston": ("MASS", "medv", "nox", "crim zn indus chas rm age dis rad tax ptratio lstat"),
    "cpus": ("MASS", "perf", "mmax", "syct mmin cach chmin chmax"),
    "GAGurine": ("MASS", "GAG", "Age", ""),
    "pbc": ("survival", "albumin", "bili", "age sex edema protime platelet stage"),
    "apistrat": ("survey", "api00", "meals", "ell mobility avg.ed full emer enroll stype"),
    "Pima.tr": ("MASS", "bp", "bmi", "npreg glu skin ped age"),
    "nlschools": ("MASS", "lang", "IQ", "GS SES COMB"),
    "quakes": ("datasets", "stations", "mag", "lat long depth"),
    "gbsg": ("survival", "pgr", "er", "age meno size grade nodes"),
}


def run(name: str, seed: int) -> list[dict[str, Any]]:
    package, outcome, dose, covariates = _STUDIES[name]
    data = db.datasets.from_r(package, name)[[outcome, dose, *covariates.split()]].dropna()[:510]
    test = data.sample(frac=0.2, random_state=seed)
    y, rows = test[outcome].to_numpy(), []
    for label, part in (("default", db.outcome.SmoothBart()), ("Bart", db.outcome.Bart())):
        model = db.ConformalDoseResponse(
            outcome, dose, outcome_model=part, random_state=seed, n_jobs=1
        )
        frame = model.fit(data.drop(test.index)).predict_interval(test).to_frame()
        given = ~frame["unbounded"].to_numpy()
        lower, upper = frame[["lower", "upper"]].to_numpy()[given].T
        figures = {
            "answered": given.mean(),
            "coverage": np.mean((lower <= y[given]) & (y[given] <= upper)),
            "median width": np.median(upper - lower),
            "pinball": pinball(y[given], lower, upper, 0.9, "both").mean(),
        }
        rows.append({"study": name, "rows": len(data), "model": label, **figures})
    return rows


def main() -> None:
    runs = output.gathered(run, _STUDIES, output.seeds(__doc__, 10).seeds)
    output.publish("small", runs.groupby(["study", "rows", "model"]).mean().reset_index())


if __name__ == "__main__":
    main()
