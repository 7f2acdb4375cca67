"""How a file is to be read: the user's overrides, and what a study already knows of its columns."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from dosebands._utils import checks
from dosebands.errors import warn


@dataclass(frozen=True)
class Choices:
    """The arguments of `read_table`. `known` holds a study's categories, by column.

    `usual_mark` is the decimal mark of the study's file, for people's files that do not show
    theirs.
    """

    table: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    text: Collection[str] = ()
    missing_words: Collection[str] | None = None
    percents: str | None = None
    layout: str | None = None
    known: Mapping[Any, Collection[Any]] = field(default_factory=dict)
    usual_mark: str | None = None

    def __post_init__(self) -> None:
        checks.one_of("decimal", self.decimal, (None, ".", ","))
        checks.one_of("percents", self.percents, (None, "points", "shares"))
        checks.one_of("layout", self.layout, (None, "plain"))
        for name in ("text", "missing_words"):
            if isinstance(getattr(self, name), str):
                object.__setattr__(self, name, (getattr(self, name),))

    def as_typed(self, name: str) -> Collection[Any] | None:
        """For a column that is to stay text, the words in it that are known to be categories."""
        for column, levels in self.known.items():
            if same_name(column, name) and all(isinstance(level, str) for level in levels):
                return levels
        return () if any(same_name(column, name) for column in self.text) else None

    def only(self, kind: str, *used: str) -> None:
        """Warn of the options that this kind of file has no use for."""
        options = (
            "table",
            "encoding",
            "separator",
            "decimal",
            "missing_words",
            "percents",
            "layout",
        )
        for name in options:
            if name not in used and getattr(self, name) is not None:
                warn(f"{name}= has no effect on {kind}. Leave it out.")


def same_name(one: Any, other: Any) -> bool:
    """Whether two headers differ only in case or spacing."""
    first, second = (str(name).replace("_", " ").casefold().split() for name in (one, other))
    return first == second
