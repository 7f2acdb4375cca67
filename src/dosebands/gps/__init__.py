"""Models of the generalized propensity score f(t | x): the doses that people like x really get."""

from dosebands.gps.base import GpsModel
from dosebands.gps.classes import Classes
from dosebands.gps.flexible import Flexible
from dosebands.gps.known import Known
from dosebands.gps.mixture import Mixture
from dosebands.gps.normal import Normal
from dosebands.gps.point_mass import PointMass
from dosebands.gps.ranked import Ranked, Stacked

__all__ = [
    "Classes",
    "Flexible",
    "GpsModel",
    "Known",
    "Mixture",
    "Normal",
    "PointMass",
    "Ranked",
    "Stacked",
]
