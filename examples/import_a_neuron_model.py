"""Import a NEURON model that is written in hoc, see how well the result agrees with it, and then vary it."""

import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import hcnml

# A soma with the squid's channels, and a tapering dendrite whose leak grows with distance.
MODEL = """
create soma, dend
access soma
soma { L = 20  diam = 20  insert hh }
dend {
    L = 300  nseg = 5  diam(0:1) = 3:1
    insert pas  e_pas = -65
    for (x, 0) g_pas(x) = 1e-4 * (1 + x)
}
connect dend(0), soma(1)

objref stim
stim = new IClamp(0.5)
{ stim.del = 10  stim.dur = 80  stim.amp = 0.25 }
tstop = 100
"""
Path("ball_and_stick.hoc").write_text(MODEL, encoding="utf-8")

# The same as typing `hcnml import ball_and_stick.hoc -o ball_and_stick`. A model with mod files takes --mod FOLDER.
subprocess.run([sys.executable, "-m", "hcnml", "import", "ball_and_stick.hoc", "-o", "ball_and_stick"], check=True)

# The folder is now a study like any other, with the model's own run as the protocol `original`.
for label, density in (("as imported", "x1"), ("half the potassium channels", "x0.5")):
    traces = hcnml.simulate("ball_and_stick", set={"hh_k_soma.condDensity": density})
    (potential,) = traces.columns.values()
    time, potential = traces.time * 1e3, potential * 1e3  # Traces are in SI units.
    spikes = np.count_nonzero((potential[:-1] < 0) & (potential[1:] >= 0))
    print(f"{label}: {spikes} spikes")
    plt.plot(time, potential, label=label)

plt.xlabel("time (ms)")
plt.ylabel("potential (mV)")
plt.legend()
plt.savefig("import_a_neuron_model.png")
