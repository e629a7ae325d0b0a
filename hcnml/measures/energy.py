"""What spikes and rest cost in sodium. Currents are inward positive."""

import numpy as np

from hcnml.measures import UndefinedMeasureError
from hcnml.measures.interpolation import integral
from hcnml.model.traces import Samples

ELEMENTARY_CHARGE = 1.602176634e-19
SODIUM_PER_ATP = 3
_STILL_FLOWING = 0.05
"""Of the peak current."""


def require_finished(sodium: Samples) -> None:
    """Raise UndefinedMeasureError if the sodium current has not fallen back by the last sample."""
    if sodium[-1] - sodium[0] > _STILL_FLOWING * (sodium.max() - sodium[0]):
        raise UndefinedMeasureError("the run ends while the spike's sodium is still entering")


def sodium_charge(time: Samples, sodium: Samples, end: float) -> float:
    """Give the sodium charge that enters from the first sample until `end`."""
    charge = integral(time, sodium, time[0], end)
    if not charge > 0:
        raise UndefinedMeasureError("no sodium enters here")
    return charge


def entry_ratio(time: Samples, sodium: Samples, peak_time: float, end: float) -> float:
    """Give the sodium charge until `end` over that until the spike's peak."""
    return sodium_charge(time, sodium, end) / sodium_charge(time, sodium, peak_time)


def charge_over_minimum(time: Samples, sodium: Samples, end: float, capacitance: float, amplitude: float) -> float:
    """Give the sodium charge over the least that could charge the membrane by the spike's amplitude."""
    return sodium_charge(time, sodium, end) / (capacitance * amplitude)


def charge_separation(time: Samples, sodium: Samples, potassium: Samples, end: float) -> float:
    """Give the share of the sodium charge that no outward potassium current cancels at the same moment."""
    unopposed = np.maximum(sodium + np.minimum(potassium, 0), 0)
    return integral(time, unopposed, time[0], end) / sodium_charge(time, sodium, end)


def atp(charge: float) -> float:
    """Give the ATP that pumps sodium out again: molecules for a charge, or molecules a second for a current."""
    return charge / ELEMENTARY_CHARGE / SODIUM_PER_ATP
