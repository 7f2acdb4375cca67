"""How many people are worked on at once, so that memory stays bounded."""

from dosebands.data.schema import DoseRows

MOST_QUESTIONS = 50_000
_MOST_PEOPLE = 1_000
_MOST_AT_OWN_DOSES = 10_000


def people_at_once(rows: DoseRows) -> int:
    return min(_MOST_PEOPLE if rows.grid else _MOST_AT_OWN_DOSES, MOST_QUESTIONS // rows.shape[1])
