"""Run the manual's examples, and put their output and pictures into its pages.

What a `python` block prints goes into the `text` block that follows it, and what it draws into
the picture that follows it. Usage: examples.py [PAGE ...]
"""

import contextlib
import io
import os
import re
import shutil
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import dosebands as db
from dosebands import cli
from dosebands.report import style

DOCS = Path(__file__).resolve().parents[1] / "docs"
_SHOWN = re.compile(
    r"(?P<head>^```python\n(?P<code>(?s:.*?))^```\n)"
    r"(?P<output>\n```text\n(?s:.*?)^```\n)?(?P<picture>\n!\[.*\]\((?P<path>.*)\)\n)?",
    re.MULTILINE,
)


def refresh(page: Path) -> None:
    names = {"__name__": "__main__"}

    def run(block: re.Match[str]) -> str:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(block["code"], names)
        if block["picture"]:
            plt.gcf().savefig(DOCS / block["path"], dpi=90)
        plt.close("all")
        lines = "\n".join(line.rstrip() for line in printed.getvalue().splitlines())
        output = f"\n```text\n{lines}\n```\n" if block["output"] else ""
        return block["head"] + output + (block["picture"] or "")

    text = page.read_text(encoding="utf-8")
    if any(block["output"] or block["picture"] for block in _SHOWN.finditer(text)):
        page.write_text(_SHOWN.sub(run, text), encoding="utf-8")


def draw_the_idea() -> None:
    """A made-up study, in which the old get higher doses and are harder to predict."""
    random, (blue, orange) = np.random.default_rng(0), style.COLOURS[:2]
    age = random.uniform(20, 80, 1500)
    dose = age / 10 + 1.6 * random.normal(size=1500)
    data = pd.DataFrame({"age": age, "dose": dose})
    data["outcome"] = 4 * np.sqrt(np.abs(dose + 4)) + age / 4 + age / 25 * random.normal(size=1500)
    model = db.ConformalDoseResponse("outcome", "dose").fit(data)
    some, at = data[:400], 3.0
    miss = some["outcome"] - model.predict_interval(some).to_frame()["estimate"]
    weight = np.exp(-0.5 * ((some["dose"] - at) / 0.7) ** 2)
    weight *= np.minimum(np.exp(0.5 * ((some["dose"] - some["age"] / 10) / 1.6) ** 2), 12)
    _, axes = plt.subplots(1, 3, figsize=(12.5, 4), layout="constrained")
    dots: dict[str, Any] = {"lw": 0, "alpha": 0.6}
    for ax, y in zip(axes, (some["outcome"], miss)):
        style.tidy(ax)
        for old, colour, words in ((False, blue, "under 50"), (True, orange, "50 and over")):
            rows = (some["age"] >= 50) == old
            size = 12 if ax is axes[0] else 1.5 + 26 * weight[rows]
            ax.scatter(some["dose"][rows], y[rows], size, colour, label=words, **dots)
        ax.set(xlabel="dose", ylabel="outcome" if ax is axes[0] else "outcome less its prediction")
    axes[1].axvline(at, color=style.GREY, lw=0.8, label="the dose asked about")
    for ax in axes[:2]:
        title = "larger dots count more" if ax is axes[1] else None
        ax.legend(fontsize=8, loc="upper left", title=title)
    model.predict_bands(pd.DataFrame({"age": [40]}), np.arange(-1, 11, 0.25)).plot(ax=axes[2])
    titles = "1. Fit a regression", "2. Weigh its misses", "3. A band for somebody of 40"
    for ax, title in zip(axes, titles):
        ax.set_title(title, loc="left", fontsize=11)
    axes[0].figure.savefig(DOCS / "pictures" / "idea.png", dpi=90)


def main() -> None:
    pages = [DOCS / name for name in sys.argv[1:]]
    warnings.simplefilter("ignore", db.DoseBandsWarning)
    plt.switch_backend("Agg")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for page in pages or sorted(DOCS.glob("*.md")):
            refresh(page)
        if not pages:
            draw_the_idea()
            cli.main(["demo"])
            shutil.copy("dosebands-demo/bands.png", DOCS / "bands.png")


if __name__ == "__main__":
    main()
