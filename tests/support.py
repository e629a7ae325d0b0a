"""Small models and helpers that tests share."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from hcnml.backends import get_backend
from hcnml.cli import cli

ROOT = Path(__file__).parent.parent
SPECS = ROOT / "specs"

LEAK = '<ionChannelHH id="leak" conductance="10pS"/>'
SQUID_CHANNELS = f"""{LEAK}
<ionChannelHH id="nat" conductance="10pS" species="na">
  <gateHHrates id="m" instances="3">
    <forwardRate type="HHExpLinearRate" rate="1per_ms" midpoint="-40mV" scale="10mV"/>
    <reverseRate type="HHExpRate" rate="4per_ms" midpoint="-65mV" scale="-18mV"/>
  </gateHHrates>
  <gateHHrates id="h" instances="1">
    <forwardRate type="HHExpRate" rate="0.07per_ms" midpoint="-65mV" scale="-20mV"/>
    <reverseRate type="HHSigmoidRate" rate="1per_ms" midpoint="-35mV" scale="10mV"/>
  </gateHHrates>
</ionChannelHH>
<ionChannelHH id="kdr" conductance="10pS" species="k">
  <gateHHrates id="n" instances="4">
    <forwardRate type="HHExpLinearRate" rate="0.1per_ms" midpoint="-55mV" scale="10mV"/>
    <reverseRate type="HHExpRate" rate="0.125per_ms" midpoint="-65mV" scale="-80mV"/>
  </gateHHrates>
</ionChannelHH>"""
PASSIVE = '<channelDensity id="gl" ionChannel="leak" condDensity="0.1 mS_per_cm2" erev="-65mV" ion="non_specific"/>'
SQUID = """
<channelDensity id="gl" ionChannel="leak" condDensity="0.3 mS_per_cm2" erev="-54.3mV" ion="non_specific"/>
<channelDensity id="gna" ionChannel="nat" condDensity="120 mS_per_cm2" erev="50mV" ion="na"/>
<channelDensity id="gk" ionChannel="kdr" condDensity="36 mS_per_cm2" erev="-77mV" ion="k"/>"""
SPHERE = """<segment id="0" name="soma">
<proximal x="0" y="0" z="0" diameter="17.841241"/><distal x="0" y="0" z="0" diameter="17.841241"/></segment>"""
"""1,000 µm²"""


def require(present, what):
    """Skip on a developer's machine; in CI a missing tool is a failure."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is missing")


def require_backends(*names):
    for name in names:
        require(get_backend(name).is_usable(), f"the {name} backend")


def cell(densities=PASSIVE, segments=SPHERE, inside="", name="neuron"):
    """With 1 µF/cm² and 100 Ω·cm, starting at −65 mV."""
    return f"""<cell id="{name}">
<morphology id="shape">{segments}</morphology>
<biophysicalProperties id="biophysics">
<membraneProperties>{densities}
<spikeThresh value="0mV"/><specificCapacitance value="1 uF_per_cm2"/><initMembPotential value="-65mV"/>
</membraneProperties>
<intracellularProperties>{inside}<resistivity value="100 ohm_cm"/></intracellularProperties>
</biophysicalProperties>
</cell>"""


def write_neuroml(path, body):
    path.write_text(f'<neuroml xmlns="http://www.neuroml.org/schema/neuroml2" id="test">\n{body}\n</neuroml>\n')
    return path


def write_simulation(folder, body, wiring="", record=("pop[0]/v",), length="20ms", step="0.025ms", outputs=""):
    """A LEMS file. Unless `wiring` has populations, the network has one, `pop`, of the component `neuron`."""
    population = "" if "<population" in wiring else '<population id="pop" component="neuron" size="1"/>'
    columns = "".join(f'<OutputColumn id="c{index}" quantity="{path}"/>' for index, path in enumerate(record))
    path = folder / "LEMS_test.xml"
    path.write_text(f"""<Lems>
<Target component="sim"/>
<Include file="Cells.xml"/><Include file="Networks.xml"/><Include file="Simulation.xml"/>
{body}
<network id="net" type="networkWithTemperature" temperature="6.3 degC">{population}{wiring}</network>
<Simulation id="sim" length="{length}" step="{step}" target="net" seed="1">
<OutputFile id="out" fileName="out.dat">{columns}</OutputFile>{outputs}
</Simulation>
</Lems>
""")
    return path


def invoke(*arguments):
    """The command line in this process. The result has exit_code, stdout and stderr."""
    return CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)


def run_process(*arguments, environment=None, **options):
    """The command line as a process of its own."""
    command = [sys.executable, "-m", "hcnml", *map(str, arguments)]
    variables = os.environ | {"PYTHONPATH": str(ROOT)} | (environment or {})
    return subprocess.run(command, capture_output=True, text=True, env=variables, **options)
