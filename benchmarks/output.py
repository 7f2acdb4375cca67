"""Print a benchmark's table as Markdown, and keep it as CSV."""

from pathlib import Path

import pandas as pd

RESULTS = Path(__file__).parent / "results"


def publish(name: str, table: pd.DataFrame) -> None:
    RESULTS.mkdir(exist_ok=True)
    table.to_csv(RESULTS / f"{name}.csv", index=False)
    rows = [list(table.columns), ["---"] * table.shape[1], *table.astype(object).to_numpy()]
    print("\n".join(f"| {' | '.join(map(_cell, row))} |" for row in rows) + "\n", flush=True)


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:.3f}" if abs(value) < 10 else f"{value:,.1f}"
