"""Outputs appear whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dosebands.errors import InputError, exhausted


def check_writable(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give a file name.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {path.parent}. Create it first.")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"Cannot write {path}: permission denied. Choose another place.")


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` only if the block finishes."""
    target = Path(path).expanduser()
    check_writable(target)
    if target.exists() and not target.is_file():  # a pipe or a device cannot be replaced
        yield target
        return
    target = target.resolve()
    scratch = target.with_name(f".{uuid.uuid4().hex[:12]}.part{target.suffix}")
    try:
        yield scratch
        if target.exists():
            # Some drives, as under WSL, refuse any change of mode.
            with suppress(OSError):
                shutil.copymode(target, scratch)
        os.replace(scratch, target)
    except OSError as error:
        if cause := exhausted(error):
            raise InputError(f"Cannot write {path}: {cause}") from error
        raise
    finally:
        scratch.unlink(missing_ok=True)
