"""Isolating the channels that hyperpolarisation opens, as blockers of all the others would."""

from dataclasses import dataclass, field

import numpy as np

from hcnml.measures.gating import placed_gating
from hcnml.model.circuit import Model

_POTENTIALS = np.arange(-120.0, -49.0, 10.0)
"""mV"""
_AMOUNTS = ("condDensity", "permeability", "number")


@dataclass
class Isolation:
    """Channels are listed by name."""

    kept: list[str] = field(default_factory=list)
    slowest: float = 0.0
    """ms. The longest time constant of those that are kept."""
    blocking: dict[str, str] = field(default_factory=dict)
    """The `set` table that takes the others away. Leaks stay."""
    unblocked: list[str] = field(default_factory=list)
    """Other channels, whose densities no parameter holds."""


def isolate_hyperpolarisation_activated(model: Model) -> Isolation:
    """Sort the channels of the model's cell into those that open below rest, and the other gated ones."""
    isolation = Isolation()
    for placement in model.cells[0].type.placements:
        channel = placement.mechanism
        if channel.role != "channel":
            continue
        gating = placed_gating(model, placement, _POTENTIALS)
        opened = gating.open_fraction
        if opened is not None and opened[0] > max(3 * opened[-1], 0.1) and gating.time_constants:
            isolation.kept.append(channel.name)
            isolation.slowest = max(isolation.slowest, *(np.nanmax(tau) for tau in gating.time_constants.values()))
        elif gating.gates or gating.time_constants:
            amounts = [value.address for name, value in placement.parameters.items() if name in _AMOUNTS]
            if amounts and amounts[0]:
                isolation.blocking[amounts[0]] = "x0"
            else:
                isolation.unblocked.append(channel.name)
    return isolation
