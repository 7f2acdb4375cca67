"""Which GPS to fit when the doses have point masses or only a few values."""

from dataclasses import replace

import numpy as np

from dosebands.data.columns import label
from dosebands.data.schema import DoseRows
from dosebands.errors import InputError
from dosebands.gps.base import GpsModel
from dosebands.gps.classes import Classes
from dosebands.gps.flexible import Flexible
from dosebands.gps.masses import LEAST_ROWS, find_masses
from dosebands.gps.mixture import Mixture
from dosebands.gps.normal import Normal
from dosebands.gps.point_mass import PointMass
from dosebands.gps.ranked import Ranked

_FEW_VALUES = 10


def suited_to(spec: GpsModel, rows: DoseRows) -> tuple[GpsModel, list[str]]:
    """The GPS to fit to these doses, and a note if it is not simply `spec`."""
    if not isinstance(spec, (Ranked, Normal, Mixture, Flexible, PointMass)):
        return spec, []
    masses, distinct = find_masses(rows.given[:, 0]), len(np.unique(rows.given))
    if isinstance(spec, Ranked):
        # A common value inside the range is rounding. Only zero, or an end, is a point mass.
        masses = np.intersect1d(masses, [0.0, rows.given.min(), rows.given.max()])
    named = rows.schema.dose.levels is not None
    few = named or distinct <= min(_FEW_VALUES, len(rows) / 3)
    few = few or (len(masses) > 0 and distinct - len(masses) < LEAST_ROWS)
    features = spec.features if isinstance(spec, Mixture) else None
    if isinstance(spec, (Ranked, Mixture)) and few:
        note = f"The dose takes only {distinct} values, so the GPS gives each a probability."
        return Classes(features, offset=spec.offset), [note]
    if isinstance(spec, (Ranked, Mixture)) and len(masses):
        note = (
            f"Many doses are exactly {', '.join(map(label, masses))}, so the GPS has a point "
            "mass there."
        )
        rest = replace(spec, offset=0.0)
        return PointMass(tuple(masses), rest, features, offset=spec.offset), [note]
    if named:
        raise InputError("The dose holds named classes, which have no density. Use gps.Classes().")
    if isinstance(spec, PointMass) or not (few or len(masses)):
        return spec, []
    return spec, [
        f"Many doses share one value, which the {type(spec).__name__} GPS cannot describe, so the "
        "weights may be wrong. Use the default GPS."
    ]
