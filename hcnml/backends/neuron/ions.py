"""Ions as NEURON knows them: which get a USEION, with what valence, and the order in which their pools run."""

import re
from collections.abc import Iterable, Iterator, Mapping

from hcnml.backends.nmodl import RESERVED_WORDS
from hcnml.backends.order import reads_other_pools
from hcnml.backends.places import place_of_component
from hcnml.diagnostics import Diagnostic, error
from hcnml.model.circuit import Model
from hcnml.model.ions import STANDARD_IONS, ion_variables, variables_of
from hcnml.model.mechanism import Mechanism
from hcnml.symbolic.expression import symbols

ALWAYS_DECLARED = ("na", "k", *STANDARD_IONS)
"""A channel of any other ion is non-specific, unless a mechanism reads that ion or a pool sets it."""
_BUILT_IN = ("na", "k", "ca")
_DIVALENT = re.compile(r"ca|mg|ba|sr|zn", re.IGNORECASE)
_OTHER_WORDS = ("erev", "ri")


def used_symbols(mechanism: Mechanism) -> set[str]:
    """Name the symbols that a mechanism sets or may read, whatever is recorded of it."""
    exposed = symbols(*(exposure.value for exposure in mechanism.exposures.values()))
    return {*mechanism.reads, *exposed, *mechanism.concentrations}


def declared_ions(mechanisms: Iterable[Mechanism]) -> tuple[str, ...]:
    """Give the ions that get a USEION in the mod files of these mechanisms."""
    used = set().union(*map(used_symbols, mechanisms))
    return tuple(dict.fromkeys([*ALWAYS_DECLARED, *(variable.ion for variable in ion_variables(used).values())]))


def neuron_names(ion: str) -> list[str]:
    """Give the names that `USEION ion` takes: for its reversal potential, its concentrations and its current."""
    return [f"e{ion}", *(variable.neuron_name for variable in variables_of(ion))]


def valence(ion: str) -> int:
    """Give the VALENCE that NEURON demands of an ion that it does not know, or else 0.

    NeuroML does not state it, so it is taken from how the name starts. Only other people's mod files depend on it.
    """
    if ion in _BUILT_IN:
        return 0
    if ion.lower().startswith(("cl", "hco3")):
        return -1
    return 2 if _DIVALENT.match(ion) else 1


def ion_refusals(model: Model) -> Iterator[Diagnostic]:
    """Refuse each ion whose variables would be words of NMODL, as `if` is for an ion "f", or another ion's."""
    taken = {*RESERVED_WORDS, *_OTHER_WORDS}
    for ion in declared_ions(model.mechanisms):
        for name in neuron_names(ion):
            if name in taken and ion not in ALWAYS_DECLARED:
                own = {variable.symbol for variable in variables_of(ion)}
                user = next(mechanism for mechanism in model.mechanisms if own & used_symbols(mechanism))
                message = f'NEURON cannot have an ion "{ion}", since the name "{name}" is taken'
                yield error("unsupported", message, place_of_component(model, user.name), "rename the ion")
                break
            taken.add(name)


def mod_file_stems(suffixes: Mapping[Mechanism, str]) -> dict[Mechanism, str]:
    """Name the mod file of each mechanism, which must come in stepping order.

    NEURON loads mod files in alphabetical order, and runs the pools in the reverse of it. So a pool that has to run
    after others gets a number in front.
    """
    stems = dict(suffixes)
    late = [mechanism for mechanism in suffixes if reads_other_pools(mechanism)]
    for number, mechanism in enumerate(reversed(late), 1):
        stems[mechanism] = f"{number:03}_{stems[mechanism]}"
    return stems
