"""Simulated scenarios, quick models, and the statistical checks that tests share."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import dosebands as db

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
SMALL_BART = {"trees": 15, "chains": 2, "draws": 40, "burn": 40}
# A conda environment's own R is found with no PATH, unless Python is said to be elsewhere.
NO_OWN_R = "import sys; sys.prefix = '/no/such/place'"

# The chance that any one coverage check fails although the method is right.
FALSE_ALARM = 0.001


def confounded(n, seed=0, doses=None):
    """x and g drive both the dose t and the outcome y."""
    random = np.random.default_rng(seed)
    frame = pd.DataFrame({"x": random.normal(size=n), "z": random.uniform(size=n)})
    frame["g"] = random.choice(["a", "b", "c"], n)
    usual = 5 + 0.6 * frame["x"] + 0.5 * (frame["g"] == "b") + random.normal(size=n)
    frame["t"] = usual.clip(lower=0.5) if doses is None else doses
    frame["y"] = frame["t"] + 2 * frame["x"] + (frame["g"] == "c") + random.normal(size=n)
    return frame


def with_doses(frame, kind):
    """The same people with many zero doses, five rounded ones, or three named ones."""
    t = frame["t"]
    named = pd.cut(t, [-np.inf, 4.6, 5.6, np.inf], labels=["low", "mid", "high"])
    doses = {"zeros": t.where(t > 5.1, 0) - 5 * (t > 5.1), "rounded": t.round().clip(3, 7)}
    return frame.assign(t={**doses, "named": named, "plain": t}[kind])


def quick(**settings):
    """Small named parts on one half split. `default` is the model that users get."""
    parts = {"gps": db.gps.Mixture(), "assignment": db.assignment.Local(), "recipe": "paper"}
    return default(
        **{
            "outcome_model": db.outcome.Bart(**SMALL_BART),
            "outcome_scale": None,
            **parts,
            **settings,
        }
    )


def default(**settings):
    return db.ConformalDoseResponse(
        settings.pop("outcome", "y"), settings.pop("dose", "t"), **settings
    )


def linear(**settings):
    return quick(**{"outcome_model": db.outcome.LinearMean(), "gps": db.gps.Normal(), **settings})


def table(model, people, doses=(4, 5, 6), **how):
    return model.predict_bands(people, doses, **how).to_frame()


def ends(frame):
    return frame[["estimate", "lower", "upper"]].to_numpy(dtype=float)


def covered(bands, truth):
    frame, truth = bands.to_frame(), np.ravel(truth)
    return (frame["lower"].to_numpy() <= truth) & (truth <= frame["upper"].to_numpy())


def _margin(coverages):
    """A one-sided t bound over independent replications, each a mean over many people."""
    return stats.t.isf(FALSE_ALARM, len(coverages) - 1) * stats.sem(coverages)


def assert_covers(coverages, level=0.9, at_most=0.96):
    """Fails by chance about once in 1,000. `at_most` keeps empty answers from passing."""
    assert _margin(coverages) < 0.05, "too few replications to notice a miss"
    assert level - _margin(coverages) <= np.mean(coverages) <= at_most


def assert_misses(coverages, below):
    """A method that really covers `below` or more passes about once in 1,000."""
    assert np.mean(coverages) + _margin(coverages) < below


def python(code, *arguments, env=None, check=True):
    """Run code in a new process, and return what it did."""
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)],
        capture_output=True,
        text=True,
        env={**os.environ, "PYTHONPATH": str(ROOT), **(env or {})},
    )
    assert not check or done.returncode == 0, done.stderr
    return done


def rscript(*arguments):
    done = subprocess.run(["Rscript", *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def in_r(code, frame, folder):
    """The numbers that R's `code` ends on, with `frame` as `d`."""
    frame.to_csv(folder / "d.csv", index=False)
    (folder / "code.R").write_text(
        f"d <- read.csv(commandArgs(TRUE))\ncat(format({{\n{code}\n}}, digits = 15))"
    )
    return np.array(rscript(folder / "code.R", folder / "d.csv").split(), dtype=float)


def frame_from_r(code, folder):
    """The data frame that real R's last expression gives."""
    script = f'write.csv(local({{{code}}}), "from_r.csv", row.names = FALSE)'
    subprocess.run(["Rscript", "-e", script], cwd=folder, check=True, capture_output=True)
    return pd.read_csv(folder / "from_r.csv")
