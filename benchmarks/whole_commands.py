"""Time whole commands, beside jNeuroML where it does the same job.

python -m benchmarks.whole_commands [LEMS file of hay-l5pc]
"""

import os
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.workloads import REPEATS, Cost, command_cost, print_table, timed_in
from hcnml.backends.processes import find_program, run_program
from hcnml.read.core_types import jneuroml_jar
from hcnml.resources import shipped

HCNML = (sys.executable, "-m", "hcnml")
JNEUROML = ("java", "-jar", str(jneuroml_jar()))

_MOSSY_FIBRE = """<Lems>
<Target component="sim"/>
<Include file="Cells.xml"/><Include file="Networks.xml"/><Include file="Simulation.xml"/>
<Include file="control.cell.nml"/>
<pulseGenerator id="pulse" delay="1ms" duration="0.1ms" amplitude="2nA"/>
<network id="net" type="networkWithTemperature" temperature="37degC">
<population id="pop" component="control" type="populationList" size="1">
<instance id="0"><location x="0" y="0" z="0"/></instance></population>
<inputList id="in" component="pulse" population="pop">
<input id="0" target="../pop/0/control" segmentId="1" fractionAlong="0.5" destination="synapses"/></inputList>
</network>
<Simulation id="sim" length="{length}ms" step="0.001ms" target="net"><OutputFile id="out" fileName="v.dat">
<OutputColumn id="a" quantity="pop/0/control/7/v"/><OutputColumn id="b" quantity="pop/0/control/15/v"/>
<OutputColumn id="c" quantity="pop/0/control/23/v"/>
</OutputFile></Simulation>
</Lems>"""


def measured(command: Sequence[str], folder: Path) -> Cost:
    """Give the cost of the fastest of several tries."""
    return min(command_cost(command, folder) for _ in range(REPEATS))


def compared(work: str, peer: str, theirs: float, ours: float, unit: str = "s") -> list[str]:
    """Give a row of the table: our time, the peer's, and their ratio."""
    return [work, f"{ours:.3g} {unit}", f"{peer} {theirs:.3g} {unit}", f"{theirs / ours:.1f}×"]


def export_row(work: str, lems: Path) -> list[str]:
    """Time both exports of a LEMS file to NEURON, and leave them beside it."""
    theirs = measured([*JNEUROML, lems.name, "-neuron", "-nogui"], lems.parent).seconds
    ours = measured([*HCNML, "export", lems.name, "--to", "neuron", "-o", "ours"], lems.parent).seconds
    return compared(f"Export {work} to NEURON", "jNeuroML", theirs, ours)


def mossy_fibre_rows(scratch: Path) -> list[list[str]]:
    """Time exporting, stepping, validating and running the mossy fibre."""
    shutil.copytree(shipped("specs"), scratch / "specs")
    folder = scratch / "specs/byczkowicz2019"
    for name, length in (("short", 10), ("long", 500)):
        (folder / f"LEMS_{name}.xml").write_text(_MOSSY_FIBRE.format(length=length))
    rows = [export_row("the mossy fibre", folder / "LEMS_short.xml")]

    for place, mods in ((folder, "."), (folder / "ours", "mod")):
        run_program([find_program("nrnivmodl") or "nrnivmodl", mods], place, "nrnivmodl")
    steps = 10_000
    theirs = timed_in(folder, "jneuroml", "LEMS_short_nrn.py", "10", "0.001") / steps * 1e6
    ours = timed_in(folder / "ours", "own", "run.py") / steps * 1e6
    rows.append(compared("A step of that export in NEURON", "jNeuroML's", theirs, ours, "µs"))

    theirs = measured([*JNEUROML, "-validate", "control.cell.nml"], folder).seconds
    ours = measured([*HCNML, "validate", "control.cell.nml"], folder).seconds
    rows.append(compared("Validate the mossy fibre", "jNeuroML", theirs, ours))

    theirs = measured([*HCNML, "run", "LEMS_long.xml", "--backend", "neuron"], folder).seconds
    ours = measured([*HCNML, "run", "LEMS_long.xml", "--backend", "c"], folder).seconds
    rows.append(compared("Run 500 ms of it at 1 µs on C, build cached", "on NEURON", theirs, ours))

    os.environ["HCNML_CACHE"] = str(scratch / "cold")
    theirs = command_cost([*HCNML, "run", "LEMS_short.xml", "--backend", "neuron"], folder).seconds
    ours = command_cost([*HCNML, "run", "LEMS_short.xml", "--backend", "c"], folder).seconds
    rows.append(compared("Build and run 10 ms of it on C, cache cold", "on NEURON", theirs, ours))
    return rows


_PULSED_COMB = """format = 1
cells.comb = "comb{count}.nml"
[protocols.pulse]
duration = "100 ms"
step = "0.025 ms"
stimuli.pulse = {{ delay = "1 ms", duration = "50 ms", amplitude = "0.1 nA" }}
[measures.rest]
"""


def _comb(count: int) -> str:
    """Give a passive trunk with a twig on every second segment, each a section of its own."""
    segments = [
        '<segment id="0"><proximal x="0" y="0" z="0" diameter="2"/><distal x="5" y="0" z="0" diameter="2"/></segment>'
    ]
    for number in range(1, count):
        is_twig = number % 2 == 1
        parent = number - 1 if is_twig else number - 2
        x = 5 * (number // 2 + 1)
        y = 5 if is_twig else 0
        segments.append(
            f'<segment id="{number}"><parent segment="{parent}"/><distal x="{x}" y="{y}" z="0" diameter="2"/></segment>'
        )
    lines = "\n".join(segments)
    return f"""<neuroml xmlns="http://www.neuroml.org/schema/neuroml2" id="comb">
<ionChannelHH id="leak" conductance="10pS"/>
<cell id="comb"><morphology id="shape">{lines}</morphology><biophysicalProperties id="passive"><membraneProperties>
<channelDensity id="gl" ionChannel="leak" condDensity="1 S_per_m2" erev="-65mV" ion="non_specific"/>
<spikeThresh value="0mV"/><specificCapacitance value="1 uF_per_cm2"/><initMembPotential value="-65mV"/>
</membraneProperties><intracellularProperties><resistivity value="100 ohm_cm"/></intracellularProperties>
</biophysicalProperties></cell></neuroml>"""


def growth_rows(scratch: Path) -> list[list[str]]:
    """Measure how time and memory grow with ten times the segments."""
    rows = [["Work", "2,000 segments", "20,000 segments", "growth in time", "growth in memory"]]
    for count in (2000, 20_000):
        (scratch / f"comb{count}.nml").write_text(_comb(count))
        (scratch / f"comb{count}.toml").write_text(_PULSED_COMB.format(count=count))
    commands = {f"Export to `{to}`": f"export comb{{}}.nml --to {to} -o {to}" for to in ("neuron", "numpy", "c")}
    commands["An adaptive run on C"] = "run comb{}.toml --backend c --method adaptive -o results"
    for work, command in commands.items():
        small, large = (measured([*HCNML, *command.format(count).split()], scratch) for count in (2000, 20_000))
        sizes = [f"{cost.seconds:.2f} s, {cost.megabytes:.0f} MB" for cost in (small, large)]
        growth = [f"{large.seconds / small.seconds:.1f}×", f"{large.megabytes / small.megabytes:.1f}×"]
        rows.append([work, *sizes, *growth])
    return rows


def main() -> None:
    """Print the tables of whole commands and of growth."""
    with TemporaryDirectory() as name:
        scratch = Path(name)
        rows = [["Work", "hcnml", "Peer", "Ratio"], *mossy_fibre_rows(scratch)]
        if len(sys.argv) > 1:
            path = Path(sys.argv[1])
            (scratch / "hay").mkdir()
            for file in filter(Path.is_file, path.parent.iterdir()):
                shutil.copyfile(file, scratch / "hay" / file.name)
            rows.append(export_row("hay-l5pc", scratch / "hay" / path.name))
        print_table(rows)
        print_table(growth_rows(scratch))


if __name__ == "__main__":
    main()
