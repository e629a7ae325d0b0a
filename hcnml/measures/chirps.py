"""Impedance from a recorded current and potential, such as those of a chirp."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hcnml.measures import UndefinedMeasureError
from hcnml.model.traces import Samples

_SETTLED = 0.01
"""The share of the response that may be left in the run's last fiftieth."""
_CUT_OFF = "the potential is not back at rest when the run ends; make the run longer"
_LEAST_DRIVE = 0.1
"""Of the amplitude that the current would have at each frequency, if it were spread evenly over those that it has."""


def impedance_of(
    time: Samples, current: Samples, potential: Samples, frequencies: Sequence[float] | Samples
) -> NDArray[np.complex128]:
    """Give the ratio of the Fourier transforms of the two deflections from the first sample.

    That is the impedance only if the whole response is in the run, and only where the current has some power.
    """
    drive, response = current - current[0], potential - potential[0]
    if not drive.any():
        raise UndefinedMeasureError("the current never changes")
    remaining = np.abs(response[-max(len(time) // 50, 1) :]).max()
    if remaining > _SETTLED * np.abs(response).max():
        raise UndefinedMeasureError(_CUT_OFF)
    spectrum = np.abs(np.fft.rfft(drive))
    usual_drive = np.sqrt(np.sum(spectrum**4) / np.sum(spectrum**2))
    ratios = []
    for frequency in frequencies:
        wave = np.exp(-2j * np.pi * frequency * time)
        if abs(drive @ wave) < _LEAST_DRIVE * usual_drive or frequency * (time[1] - time[0]) >= 0.5:
            raise UndefinedMeasureError(f"the current has next to no power at {frequency:g} Hz")
        # A slow tail that is cut off would have added up to its height over the angular frequency.
        if remaining > _SETTLED * abs(response @ wave) * (time[1] - time[0]) * 2 * np.pi * frequency:
            raise UndefinedMeasureError(_CUT_OFF)
        ratios.append((response @ wave) / (drive @ wave))
    return np.array(ratios)
