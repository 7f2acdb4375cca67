"""How many people are worked on at once, so that memory stays bounded."""

from dosebands.data.schema import DoseRows

# These bound the working arrays at some tens of megabytes. No result depends on them.
MOST_POINTS = 50_000
_MOST_PEOPLE = 1_000
_MOST_AT_OWN_DOSES = 10_000


def people_at_once(rows: DoseRows) -> int:
    return min(_MOST_PEOPLE if rows.grid else _MOST_AT_OWN_DOSES, MOST_POINTS // rows.shape[1])
