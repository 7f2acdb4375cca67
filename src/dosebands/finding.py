"""Something that a user should know about a fit."""

from dataclasses import dataclass

from dosebands.stored import stored


@stored("finding")
@dataclass(frozen=True)
class Finding:
    """A serious finding is also raised as a warning when the model is fitted.

    `remedy` is in plain words, for any reader. `setting` is the argument that carries it out.
    """

    finding: str
    consequence: str
    remedy: str
    serious: bool = False
    setting: str = ""

    def __str__(self) -> str:
        remedy = f"{self.remedy.rstrip('.')}: {self.setting}." if self.setting else self.remedy
        return f"{self.finding} {self.consequence} {remedy}"
