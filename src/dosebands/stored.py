"""The register of classes that a model file may hold.

A class's tag and field names are part of the file format: see docs/files.md before renaming.
"""

from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T", bound=type)

CLASSES: dict[str, type] = {}
TAGS: dict[type, str] = {}


def stored(tag: str) -> Callable[[T], T]:
    """Let a dataclass be saved, field by field, under `tag`."""

    def register(cls: T) -> T:
        CLASSES[tag], TAGS[cls] = cls, tag
        return cls

    return register
