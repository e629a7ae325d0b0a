"""The order in which mechanisms start and advance. Each sees the new concentrations of the pools before it."""

from collections.abc import Iterable

from hcnml.model.circuit import stepping_order
from hcnml.model.ions import concentrations_among
from hcnml.model.mechanism import Mechanism


def reads_other_pools(mechanism: Mechanism) -> bool:
    """Tell whether a mechanism is a pool that reads the concentration of another ion."""
    return mechanism.role == "pool" and bool(concentrations_among(mechanism.reads))


def in_stepping_order(mechanisms: Iterable[Mechanism]) -> list[Mechanism]:
    """Sort mechanisms by `stepping_order`, with the pools that read other pools after those that do not.

    Later among these come those that follow another without delay, and last those that set nothing, as in NEURON.
    Names decide the rest, so that the order is the same in any run.
    """

    def key(mechanism: Mechanism) -> tuple[object, ...]:
        if not reads_other_pools(mechanism):
            return stepping_order(mechanism), 0
        lateness = (mechanism.is_private, bool(mechanism.followed_ions))
        return stepping_order(mechanism), 1, lateness, mechanism.ion, mechanism.name

    return sorted(mechanisms, key=key)
