"""The largest relative difference from plain R at each step, over the cross-language tests.

Usage: python -m benchmarks.parity
"""

import tempfile
import warnings
from pathlib import Path

import pandas as pd

import dosebands as db
from benchmarks.output import publish
from tests.parity import cases as parity


def main() -> None:
    warnings.simplefilter("ignore", db.DoseBandsWarning)
    rows = []
    for name, suite in parity.SUITES.items():
        with tempfile.TemporaryDirectory() as folder:
            differences = parity.differences(suite(), Path(folder))
        rows.append(
            {"suite": name, "cases": len(differences), **differences.max().map("{:.0e}".format)}
        )
    publish("parity", pd.DataFrame(rows))


if __name__ == "__main__":
    main()
