"""Runs an export's first run under CVode. It is started in the export's folder, and imports nothing of hcnml.

    python cvode_driver.py MECHANISMS global|local ATOL END INTERVAL RESULT.npz

Without an INTERVAL above 0, the probes are read at every step that CVode takes.
"""

import sys
from pathlib import Path

sys.modules["hcnml"] = None
sys.path.insert(0, str(Path.cwd()))

import numpy as np  # noqa: E402
import run as export  # noqa: E402
from neuron import h  # noqa: E402

mechanisms, method, atol, end, interval, result = sys.argv[1:]


class Sampled(export.Simulation):
    """Holds pointers in place of recording vectors."""

    def point_process(self, data):
        is_refused = method == "local" and "vpeer" in data["pointers"]
        return None if is_refused else super().point_process(data)

    def vector(self, tap):
        return getattr(self.owner(tap["of"]), f"_ref_{tap['variable']}")

    def sample(self):
        offsets = [probe["offset"] for probe in self.description["probes"]]
        return np.add(offsets, [sum(weight * pointer[0] for weight, pointer in taps) for taps in self.probes])


export.load_own_mechanisms(mechanisms)
simulation = (Sampled if float(interval) else export.Simulation)(next(iter(export.load_runs().values())))
cvode = h.CVode()
cvode.active(1)
cvode.use_local_dt(method == "local")
cvode.atol(float(atol))
cvode.condition_order(2)  # Otherwise a NetCon sees its threshold only at the end of a step.
simulation.start()
if float(interval):
    # Halfway between round times, no sample falls on an edge.
    times = np.arange(float(interval) / 2, float(end), float(interval))
    samples = []
    for time in times:
        cvode.solve(time)
        samples.append(simulation.sample())
    cvode.solve(float(end))
    columns = np.transpose(samples)
else:
    cvode.solve(float(end))
    times, columns = simulation.times.as_numpy(), simulation.columns()
np.savez(result, times=times, columns=columns, spikes=[simulation.spike_sources, simulation.spike_times])
