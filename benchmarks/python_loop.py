"""A loop over 100 values of a density on a small cell, from Python: hcnml's Cell against NEURON's own Python.

    python -m benchmarks.python_loop

The cell is one compartment with Hodgkin and Huxley's channels, and each run is a step of 500 ms in time steps of 25 µs.
NEURON has its built-in `hh` with its tables, and `psolve`, which is its fastest way to run. It settles for 200 ms in
steps of 1 ms, where hcnml solves for the rest. Loading and compiling are timed apart.
"""

import json
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np

import hcnml
from hcnml.stimuli import Step

DENSITIES = np.linspace(30, 60, 100)
"""mS/cm² of the K channel."""
REPEATS = 5


def _gate(name: str, power: int, forward: tuple[str, float, int, int], reverse: tuple[str, float, int, int]) -> str:
    rates = [
        f'<{tag} type="HH{kind}Rate" rate="{rate}per_ms" midpoint="{midpoint}mV" scale="{scale}mV"/>'
        for tag, (kind, rate, midpoint, scale) in (("forwardRate", forward), ("reverseRate", reverse))
    ]
    return f'<gateHHrates id="{name}" instances="{power}">{"".join(rates)}</gateHHrates>'


CELL = f"""<neuroml xmlns="http://www.neuroml.org/schema/neuroml2" id="squid">
<ionChannelHH id="leak" conductance="10pS"/>
<ionChannelHH id="nat" conductance="10pS">{_gate("m", 3, ("ExpLinear", 1, -40, 10), ("Exp", 4, -65, -18))}
{_gate("h", 1, ("Exp", 0.07, -65, -20), ("Sigmoid", 1, -35, 10))}</ionChannelHH>
<ionChannelHH id="kdr" conductance="10pS">{_gate("n", 4, ("ExpLinear", 0.1, -55, 10), ("Exp", 0.125, -65, -80))}
</ionChannelHH>
<cell id="squid"><morphology id="shape"><segment id="0" name="soma">
<proximal x="0" y="0" z="0" diameter="20"/><distal x="20" y="0" z="0" diameter="20"/></segment></morphology>
<biophysicalProperties id="biophysics"><membraneProperties>
<channelDensity id="gl" ionChannel="leak" condDensity="0.3 mS_per_cm2" erev="-54.3mV" ion="non_specific"/>
<channelDensity id="gna" ionChannel="nat" condDensity="120 mS_per_cm2" erev="50mV" ion="na"/>
<channelDensity id="gk" ionChannel="kdr" condDensity="36 mS_per_cm2" erev="-77mV" ion="k"/>
<spikeThresh value="0mV"/><specificCapacitance value="1 uF_per_cm2"/><initMembPotential value="-65mV"/>
</membraneProperties><intracellularProperties><resistivity value="100 ohm_cm"/></intracellularProperties>
</biophysicalProperties></cell></neuroml>"""

IN_NEURON = f"""
import json
from time import perf_counter
from neuron import h
soma = h.Section()
soma.L = soma.diam = 20
soma.insert("hh")
step = h.IClamp(soma(0.5))
step.delay, step.dur, step.amp = 10, 500, 0.2
potential, context = h.Vector().record(soma(0.5)._ref_v), h.ParallelContext()
context.set_maxstep(1000)

def peak(density):
    soma(0.5).hh.gkbar = density * 1e-3
    h.finitialize(-65)
    h.t, h.dt = -200, 1
    context.psolve(0)
    h.t, h.dt = 0, 0.025
    h.frecord_init()
    context.psolve(550)
    return float(potential.as_numpy().max())

times = []
for _ in range({REPEATS}):
    start = perf_counter()
    peaks = [peak(density) for density in {DENSITIES.tolist()}]
    times.append(perf_counter() - start)
print(json.dumps([min(times), peaks]))
"""


def _loop(cell: hcnml.Cell, densities: np.ndarray) -> tuple[float, list[float]]:
    start, peaks = perf_counter(), []
    for density in densities:
        response = cell.set({"gk.condDensity": f"{density} mS/cm2"}).run(Step("0.2 nA"), duration="550 ms")
        peaks.append(response["soma/v"].max() * 1e3)
    return perf_counter() - start, peaks


def main() -> None:
    with TemporaryDirectory() as folder:
        path = Path(folder, "squid.nml")
        path.write_text(CELL, encoding="utf-8")
        start = perf_counter()
        cell = hcnml.Cell(path)
        _loop(cell, DENSITIES[:1])
        first = perf_counter() - start
        ours, peaks = min(_loop(cell, DENSITIES) for _ in range(REPEATS))
    done = subprocess.run([sys.executable, "-c", IN_NEURON], capture_output=True, text=True, check=True)
    theirs, their_peaks = json.loads(done.stdout.splitlines()[-1])
    print(f"hcnml   {ours:.3f} s, after {first:.2f} s for loading and the first run")
    print(f"NEURON  {theirs:.3f} s")
    print(
        f"ratio   {ours / theirs:.3f}; the peaks differ by up to {np.abs(np.subtract(peaks, their_peaks)).max():.2g} mV"
    )


if __name__ == "__main__":
    main()
