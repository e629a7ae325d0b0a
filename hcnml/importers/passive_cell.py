"""A NeuroML document that puts a passive membrane on an imported shape."""

from pathlib import Path
from xml.sax.saxutils import escape

from hcnml.importers.cables import Cable
from hcnml.importers.swc_neuroml import DLambda, morphology_lines


def passive_cell_text(name: str, source: Path, cables: list[Cable], rule: DLambda) -> str:
    """Give the document of a cell with the shape read from `source`, the rule's cable properties and a leak."""
    origin = escape("".join(filter(str.isprintable, source.name)))
    morphology = "\n".join(f"        {line}" for line in morphology_lines(f"{name}_morphology", cables, rule))
    # F/m² to µF/cm², and Ω m to Ω cm, are both a factor of 100.
    capacitance = _number(rule.capacitance * 100)
    resistivity = _number(rule.resistivity * 100)
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<neuroml xmlns="http://www.neuroml.org/schema/neuroml2" id="{name}_document">
    <ionChannelHH id="{name}_leak" conductance="10pS"/>
    <cell id="{name}">
        <notes>The shape is that of {origin}. The leak and the potentials are placeholders.</notes>
{morphology}
        <biophysicalProperties id="biophysics">
            <membraneProperties>
                <channelDensity id="passive" ionChannel="{name}_leak" condDensity="0.1 mS_per_cm2" erev="-65mV" \
ion="non_specific"/>
                <spikeThresh value="-20mV"/>
                <specificCapacitance value="{capacitance} uF_per_cm2"/>
                <initMembPotential value="-65mV"/>
            </membraneProperties>
            <intracellularProperties>
                <resistivity value="{resistivity} ohm_cm"/>
            </intracellularProperties>
        </biophysicalProperties>
    </cell>
</neuroml>
"""


def _number(value: float) -> str:
    """Write a number as NeuroML's schema has it, with no "+" in an exponent."""
    return f"{value:.12g}".replace("+", "")
