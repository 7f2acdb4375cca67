"""Try to read people back from a file saved with keep_data=False."""

import io
import zipfile

import numpy as np
import pytest

import dosebands as db
from tests.helpers import confounded, default, linear

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::dosebands.DoseBandsWarning")]
ROWS = 1200


def study(kind):
    data, rng = confounded(ROWS), np.random.default_rng(0)
    y = data["y"]
    if kind == "time":
        time, left = np.exp(y / 4), rng.uniform(1, 12, ROWS)
        how = {"event": "died", "horizon": 4}
        return data.assign(y=np.minimum(time, left), died=1 * (time <= left)), how
    if kind == "clusters":
        return data.assign(site=rng.integers(60, size=ROWS)), {"cluster": "site"}
    outcomes = {
        "number": y,
        "binary": 1 * (y + rng.normal(size=ROWS) > y.median()),
        "count": rng.poisson(np.exp(y / 4)),
        "costs": np.exp(y / 2) * (rng.random(ROWS) < 0.6),
    }
    return data.assign(y=outcomes[kind]), {}


@pytest.mark.parametrize(
    "kind, make",
    [(kind, default) for kind in ("number", "binary", "count", "costs", "time", "clusters")]
    + [("number", linear), ("binary", linear)],
)
def test_no_row_can_be_read_back_and_the_answers_hardly_move(kind, make, tmp_path):
    data, how = study(kind)
    model = make(n_jobs=1, **how).fit(data.set_axis([f"person{i}" for i in range(ROWS)], axis=0))
    model.save(tmp_path / "m", keep_data=False)
    own = np.concatenate([data[name] for name in ("x", "t", "y")])
    own = own[own % 1 != 0]
    with zipfile.ZipFile(tmp_path / "m") as archive:
        assert b"person1" not in archive.read("model.json")
        arrays = [np.load(io.BytesIO(archive.read(n))) for n in archive.namelist() if ".npy" in n]
    for array in arrays:
        # Knots are quantiles, so a few can be somebody's value. They are tied to nothing else.
        assert np.isin(np.unique(array), own).sum() < ROWS / 10
        if len(array) == len(model._predictor().fit.calibration.row) and array.ndim == 1:
            assert (
                np.unique(array).size < ROWS / 2
                or np.issubdtype(array.dtype, int)
                or (kind == "binary")
            )
    loaded, people = db.load(tmp_path / "m"), data[:100]
    cells = loaded._predictor().fit.calibration
    assert np.unique(cells.dose, return_counts=True)[1].min() >= 20
    assert (np.diff(cells.row) == 1).all()
    if kind == "binary":
        risks = [each.predict_risk(people, [4.5, 5.5]).to_frame() for each in (model, loaded)]
        assert (risks[0]["risk"] - risks[1]["risk"]).abs().mean() < 0.02
        return
    before, after = (each.predict_bands(people, [4, 5, 6]).to_frame() for each in (model, loaded))
    width = (before["upper"] - before["lower"])[~(before["unbounded"] | after["unbounded"])]
    assert (before["unbounded"] == after["unbounded"]).mean() > 0.98
    for end in ("lower", "upper"):
        assert (before[end] - after[end])[width.index].abs().mean() < 0.02 * width.mean()
