"""R's own files, and whatever else R reads for us."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dosebands import rbridge
from dosebands.errors import InputError, listing
from dosebands.rbridge.tables import to_frame
from dosebands.tables.choices import Choices
from dosebands.tables.labelled import Labelled


@contextmanager
def on_disk(raw: bytes) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "table").write_bytes(raw)
        yield str(Path(folder) / "table")


def read(raw: bytes, choices: Choices) -> Labelled:
    choices.only("an R file", "encoding", *["table"] * raw.startswith(b"RD"))
    with on_disk(raw) as path:
        reply = rbridge.call("read_table", path=path, name=choices.table, encoding=choices.encoding)
    if "choices" in reply:
        if not reply["choices"]:
            raise InputError("it holds no data frame. Save one with saveRDS().")
        raise InputError(f"say which data frame to read with table=: {listing(reply['choices'])}.")
    return labelled(reply)


def labelled(table: dict[str, Any]) -> Labelled:
    """From what `describe_table` in tables.R returns."""
    columns = dict(zip(table["names"], table["columns"].values()))
    labels = {name: "".join(each["label"]) for name, each in columns.items()}
    values = {
        name: dict(zip(_plain(each["codes"]), each["words"]))
        for name, each in columns.items()
        if each["words"]
    }
    return Labelled(to_frame(table), labels, values, "".join(table["label"]))


def _plain(codes: Any) -> list[Any]:
    return codes if isinstance(codes, list) else codes.tolist()
