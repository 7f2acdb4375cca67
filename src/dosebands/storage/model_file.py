"""The model file: a zip archive of JSON and NumPy arrays. See docs/files.md."""

import io
import json
import zipfile
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from dosebands._utils import limits
from dosebands._utils.arrays import Array
from dosebands._utils.atomic import replacing
from dosebands.data.schema import DoseRows
from dosebands.diagnose import describe
from dosebands.diagnose.diagnostics import DiagnosticTables
from dosebands.errors import InputError, exhausted
from dosebands.fit.fitted import Fit
from dosebands.predict.predictions import predict_all
from dosebands.queries.band import Band
from dosebands.storage import codec
from dosebands.version import __version__

FORMAT = 4

MOST_JSON_BYTES = 1 << 26

_KIND = "dosebands model"
_MANIFEST, _MODEL = "manifest.json", "model.json"


def write(path: str | PathLike[str], fit: Fit, diagnostics: DiagnosticTables) -> None:
    arrays: list[Array] = []
    model = json.dumps(codec.encode([fit, diagnostics], arrays), allow_nan=False)
    manifest = {"kind": _KIND, "format": FORMAT, "written_by": f"dosebands {__version__}"}
    members = {_MANIFEST: json.dumps(manifest).encode(), _MODEL: model.encode()}
    for number, array in enumerate(arrays):
        buffer = io.BytesIO()
        np.save(buffer, array, allow_pickle=False)
        members[f"arrays/{number}.npy"] = buffer.getvalue()
    if _too_large({name: len(content) for name, content in members.items()}):
        raise InputError("This model is over a model file's limit. Save with keep_data=False.")
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, content in members.items():
            # A bare ZipInfo has a fixed date, so the same model gives the same bytes.
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, compresslevel=1)


def read(path: str | PathLike[str]) -> tuple[Fit, Any]:
    source = Path(path).expanduser()
    try:
        _check_outside(source)
        with zipfile.ZipFile(source) as archive:
            _check_inside(archive)
            fit, diagnostics = codec.decode(
                json.loads(archive.read(_MODEL)), partial(_array, archive)
            )
        _try_out(fit, diagnostics)
    except InputError as error:
        raise InputError(f"Cannot load {path}: {error}") from error
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"Cannot load {path}: {error.strerror}. Check the path.") from error
    except Exception as error:  # a damaged archive can fail at any depth
        if cause := exhausted(error):
            raise InputError(f"Cannot load {path}: {cause}") from error
        raise InputError(
            f"Cannot load {path}: it is damaged or cut short ({type(error).__name__}: {error}). "
            "Copy it again, or fit and save the model anew."
        ) from error
    return fit, diagnostics


def _too_large(sizes: dict[str, int]) -> bool:
    text = max(sizes.get(_MODEL, 0), sizes.get(_MANIFEST, 0))
    return sum(sizes.values()) > limits.MODEL_BYTES or text > MOST_JSON_BYTES


_FOREIGN = "it is not a dosebands model. Make one with model.save() or `dosebands fit`."
_TOO_LARGE = "it is too large for a model file (4 GiB unpacked, 64 MiB of it JSON). Check the path."


def _check_outside(source: Path) -> None:
    if source.stat().st_size > limits.MODEL_BYTES:
        raise InputError(_TOO_LARGE)
    with source.open("rb") as stream:
        if stream.read(4) != b"PK\x03\x04":
            raise InputError(_FOREIGN)


def _check_inside(archive: zipfile.ZipFile) -> None:
    sizes = {member.filename: member.file_size for member in archive.infolist()}
    if _too_large(sizes):
        raise InputError(_TOO_LARGE)
    manifest = json.loads(archive.read(_MANIFEST)) if _MANIFEST in sizes else {}
    if manifest.get("kind") != _KIND:
        raise InputError(_FOREIGN)
    if manifest["format"] > FORMAT:
        raise InputError(
            f"it has format {manifest['format']}, from a newer dosebands, and this one reads up "
            f"to format {FORMAT}. Upgrade dosebands."
        )


def _array(archive: zipfile.ZipFile, number: int) -> Array:
    array = np.load(io.BytesIO(archive.read(f"arrays/{number}.npy")), allow_pickle=False)
    if array.dtype.kind not in "biuf":
        raise ValueError("an array does not hold numbers")
    return array


def _try_out(fit: Fit, diagnostics: DiagnosticTables) -> None:
    """Parts that do not fit together should fail now, not in the middle of a prediction."""
    describe.facts(replace(fit, data=None), diagnostics)
    person = DoseRows(
        fit.schema, np.zeros((1, len(fit.schema.covariates))), fit.doses[None], grid=True
    )
    predict_all(fit, person, Band(), 1)
