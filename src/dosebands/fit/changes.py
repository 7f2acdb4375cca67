"""Settings that were changed after the fit: each takes effect, or is warned of."""

from typing import Any

from dosebands._utils import checks
from dosebands.data.reading import MISSING_RULES
from dosebands.data.schema import Schema
from dosebands.errors import listing, warn
from dosebands.fit.fitted import Fit
from dosebands.fit.study import labelled

_AT_ONCE = ("n_jobs", "missing", "labels", "title")


def since_fit(fit: Fit, now: dict[str, Any], then: dict[str, Any]) -> tuple[str, Schema]:
    """The rule for missing values and the labelled schema that now hold."""
    changed = [n for n in now if n not in _AT_ONCE and not _same(now[n], then.get(n, now[n]))]
    # A seed that was drawn for the user is recorded in the fit alone.
    changed = [name for name in changed if name != "random_state" or now[name] is not None]
    missing = now["missing"]
    checks.one_of("missing", missing, MISSING_RULES)
    if missing == "impute" and fit.schema.fills is None:
        changed, missing = [*changed, "missing"], fit.settings.missing
    if missing == "multiple" and fit.schema.fills is not None:
        changed, missing = [*changed, "missing"], fit.settings.missing
    if changed:
        warn(
            f"{listing(changed)} changed after the fit, and has no effect yet: these results are "
            "from the settings that the model was fitted with. Call fit again to use the new ones."
        )
    if all(now[name] is then.get(name) for name in ("labels", "title")):
        return missing, fit.schema
    return missing, labelled(fit.schema, now["labels"], now["title"])


def _same(one: Any, other: Any) -> bool:
    if one is other:
        return True
    if isinstance(one, (list, tuple)) and isinstance(other, (list, tuple)):
        return list(one) == list(other)
    # A copy of a user's own part need not equal it, as after unpickling.
    return repr(one) == repr(other)
