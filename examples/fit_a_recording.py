"""Fit a cell's leak and HCN channels to a family of current steps, and see how well the data determine them.

The "recording" is made here, with noise, from equations whose parameters are known. For one of your own, start at
`hcnml.read_recording("cell.abf")`. The result goes into the folder fitted_cell.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.integrate import odeint
from scipy.optimize import brentq

import hcnml

CELL = """<neuroml xmlns="http://www.neuroml.org/schema/neuroml2" id="sagging">
  <ionChannelHH id="passive" conductance="10pS"/>
  <ionChannelHH id="hcn" conductance="10pS">
    <gateHHtauInf id="m" instances="1">
      <timeCourse type="fixedTimeCourse" tau="40ms"/>
      <steadyState type="HHSigmoidVariable" rate="1" midpoint="-75mV" scale="-8mV"/>
    </gateHHtauInf>
  </ionChannelHH>
  <cell id="neuron">
    <morphology id="shape">
      <segment id="0" name="soma">
        <proximal x="0" y="0" z="0" diameter="56.419"/>
        <distal x="0" y="0" z="0" diameter="56.419"/>
      </segment>
    </morphology>
    <biophysicalProperties id="biophysics">
      <membraneProperties>
        <channelDensity id="leak" ionChannel="passive" condDensity="0.05 mS_per_cm2" erev="-75mV" ion="non_specific"/>
        <channelDensity id="ih" ionChannel="hcn" condDensity="0.05 mS_per_cm2" erev="-30mV" ion="h"/>
        <spikeThresh value="0mV"/>
        <specificCapacitance value="1 uF_per_cm2"/>
        <initMembPotential value="-70mV"/>
      </membraneProperties>
      <intracellularProperties>
        <resistivity value="150 ohm_cm"/>
      </intracellularProperties>
    </biophysicalProperties>
  </cell>
</neuroml>
"""
LEAK, HCN, MIDPOINT = 0.08, 0.15, -82.0  # The truth, in mS/cm², mS/cm² and mV.


def response(time, step):
    """Solve for the true cell's potential (mV) under a step (pA) from 50 to 300 ms. Its area is 10,000 µm²."""

    def activation(v):
        return 1 / (1 + np.exp((v - MIDPOINT) / 8))

    def rates(state, t):
        v, m = state
        injected = step / 100 if 50 <= t < 300 else 0
        return [injected - LEAK * (v + 75) - HCN * m * (v + 30), (activation(v) - m) / 40]

    rest = brentq(lambda v: rates([v, activation(v)], 0)[0], -90, -40)
    return odeint(rates, [rest, activation(rest)], time, hmax=0.5)[:, 0]


time = np.arange(0, 400, 0.25)
steps = [-300, -150, 50]
potentials = np.array([response(time, step) for step in steps])
potentials += np.random.default_rng(1).normal(0, 0.3, potentials.shape)
currents = np.outer(steps, (time >= 50) & (time < 300))

with TemporaryDirectory() as folder:
    cell, file = Path(folder, "cell.nml"), Path(folder, "steps.csv")
    cell.write_text(CELL)
    made = hcnml.Recording(time, potentials, currents, time_unit="ms", unit="mV", command_unit="pA")
    made.to_dataframe().to_csv(file, index=False)

    recording = hcnml.read_recording(file)
    print(recording)
    print(recording.measure("sag_ratio", smooth="5 ms").round(2))

    free = {
        "leak.condDensity": "0.02..0.3 mS/cm2:log",
        "ih.condDensity": "0.02..0.5 mS/cm2:log",
        "hcn.m.steadyState.midpoint": "-95..-70 mV",
        "resistivity.value": "x0.5..2",
    }
    result = hcnml.fit(cell, free, traces=recording, generations=3, output="fitted_cell")

for name, value in result.values.items():
    print(name, "has no effect" if name in result.no_effect else f"= {value} ± {result.standard_errors[name]:.2g}")
print(f"The truth is {LEAK} and {HCN} mS/cm2, and {MIDPOINT} mV. The figure is fitted_cell/fit.svg.")
