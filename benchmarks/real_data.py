"""The defaults on sound public data sets from R's packages: their warnings, and their seeds.

"Moves" is the standard deviation of the curve's slope over three seeds, in standard errors.
Usage: python -m benchmarks.real_data
"""

import warnings
from typing import Any

import numpy as np

import dosebands as db
from benchmarks import output

# The package, the data set, the outcome, the dose and the covariates.
STUDIES = """
    MASS Boston medv nox crim rm age dis lstat tax
    MASS Pima.te glu bmi npreg bp ped age
    MASS Pima.tr type glu npreg bp bmi ped age
    MASS birthwt bwt lwt age smoke ht ui race
    MASS cpus perf mmax syct mmin cach chmin
    MASS cats Hwt Bwt Sex
    MASS crabs CW CL sp sex
    MASS nlschools lang IQ GS SES COMB
    MASS Cars93 MPG.city Weight Horsepower Origin Passengers
    MASS UScereal calories sugars protein fat fibre
    MASS survey Pulse Age Sex Exer Height
    MASS geyser waiting duration
    MASS whiteside Gas Temp Insul
    MASS Melanoma thickness age sex ulcer
    MASS anorexia Postwt Prewt Treat
    datasets quakes stations mag depth lat long
    datasets airquality Ozone Temp Wind Solar.R Month
    datasets swiss Fertility Education Agriculture Catholic
    datasets iris Sepal.Length Petal.Length Species
    datasets faithful waiting eruptions
    datasets attenu accel dist mag
    datasets ToothGrowth len dose supp
    datasets LifeCycleSavings sr pop15 dpi ddpi
    survival pbc albumin bili age sex edema protime
    survival gbsg size age meno grade nodes
    survival flchain lambda kappa age sex mgus
    survival mgus2 hgb mspike age sex creat
    survival lung wt.loss meal.cal age sex ph.ecog
    survival rotterdam nodes age meno grade pgr
    survival veteran karno age celltype prior
    MASS hills time dist climb
    boot urine r calc gravity ph osmo
"""


def run(study: str, _: int) -> list[dict[str, Any]]:
    package, name, outcome, dose, *covariates = study.split()
    data = db.datasets.from_r(package, name).dropna(subset=[outcome, dose, *covariates])[:3000]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", db.DoseBandsWarning)
        model = db.ConformalDoseResponse(outcome, dose, covariates, n_jobs=1).fit(data)
    line = {
        "data": name,
        "rows": len(data),
        "warnings": " | ".join(str(w.message)[:90] for w in caught),
    }
    if len(data) >= 200:
        slopes = [model.average_curve().slope()]
        for seed in (1, 2):
            model.random_state = seed
            slopes.append(model.fit(data).average_curve().slope())
        line["moves"] = np.std([each["estimate"] for each in slopes], ddof=1) / slopes[0]["se"]
    return [line]


def main() -> None:
    output.publish("real_data", output.gathered(run, STUDIES.strip().splitlines(), range(1)))


if __name__ == "__main__":
    main()
