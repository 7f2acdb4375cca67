"""The least and the most that people like x get, by quantile regression rather than by the GPS."""

from dataclasses import dataclass

from dosebands import rbridge
from dosebands._utils.arrays import Array
from dosebands.data.schema import DoseRows
from dosebands.smooth.additive import AdditiveModel
from dosebands.smooth.fitting import checked, thinned
from dosebands.stored import stored

_MOST_ROWS = 10_000


@stored("gps.envelope")
@dataclass(frozen=True, eq=False)
class Envelope:
    """Each edge is a surface and a `sign`: 1 for a ceiling, and -1 for a floor.

    `seen` is the range of all doses. Everything is in the dose's own units, in which limits such
    as "so much for each year" are straight.
    """

    seen: tuple[float, float]
    edges: tuple[tuple[int, AdditiveModel], ...]

    @classmethod
    def fit(cls, rows: DoseRows) -> "Envelope":
        seen = float(rows.given.min()), float(rows.given.max())
        rows = rows[thinned(len(rows), _MOST_ROWS)].narrow
        reply = rbridge.call("envelope_fit", x=rows.x, dose=rows.given[:, 0])
        return cls(seen, tuple((int(e["sign"][0]), checked(e, rows.x)) for e in reply.values()))

    def holds(self, rows: DoseRows) -> Array:
        inside = (self.seen[0] <= rows.given) & (rows.given <= self.seen[1])
        for sign, surface in self.edges:
            inside = inside & (sign * rows.given <= surface.at(rows.narrow.x))
        return inside
