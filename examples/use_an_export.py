"""Use a NEURON export in your own script: block K channels in Kamiya's mossy fibre, and watch the spike.

Only the first step needs hcnml. It is the same as `hcnml export kamiya2019 --to neuron -o mossy_fibre`.
"""

import shutil
import subprocess
import sysconfig

import matplotlib.pyplot as plt
from neuron import h, load_mechanisms

import hcnml

hcnml.export("kamiya2019", "neuron", "mossy_fibre")
nrnivmodl = shutil.which("nrnivmodl", path=sysconfig.get_path("scripts")) or "nrnivmodl"
subprocess.run([nrnivmodl, "mod"], cwd="mossy_fibre", check=True, stdout=subprocess.DEVNULL)

# From here on, it is plain NEURON.
load_mechanisms("mossy_fibre")
h.load_file("stdrun.hoc")
h.load_file("mossy_fibre/cells/Cell_control.hoc")
cell = h.Cell_control()
h.celsius, h.dt, h.steps_per_ms = 25, 0.005, 200  # The template's header gives the temperature and the step.

pulse = h.IClamp(cell.soma(0.5))
pulse.dur, pulse.amp = 2, 0.2  # ms, nA
time = h.Vector().record(h._ref_t)
potential = h.Vector().record(cell.sec_b5(0.5)._ref_v)

for label, factor in (("control", 1), ("half of the K channels", 0.5)):
    for section in cell.all:
        for segment in section:
            segment.condDensity_nml_mfb_k *= factor
    cell.set_initial_potential()
    h.finitialize()
    h.continuerun(15)
    print(f"{label}: the spike peaks at {potential.max():.2f} mV")
    plt.plot(time.to_python(), potential.to_python(), label=label)

plt.xlabel("time (ms)")
plt.ylabel("potential of bouton 5 (mV)")
plt.legend()
plt.savefig("use_an_export.png")
