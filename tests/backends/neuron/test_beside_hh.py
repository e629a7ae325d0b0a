"""The squid's channels and a pulse, used as NEURON's own `hh` and `IClamp` are, which are the referees."""

import numpy as np
import pytest

from tests.backends.neuron import zoo
from tests.backends.neuron.scripts import results

pytestmark = pytest.mark.ci

TWINS = """
ours = make("squid")
theirs = h.Section()
theirs.L = theirs.diam = ours.soma.L
theirs.insert("hh")
h.usetable_hh = 0
pulse = h.nml_pulseGenerator(ours.soma(0.5))
pulse.delay, pulse.duration, pulse.amplitude = 100, 30, 0.15
electrode = clamp(theirs(0.5), 0.15, 100, 30)
pointers = ours.soma(0.5)._ref_v, theirs(0.5)._ref_v
times = np.arange(100.5, 130)
"""
CHANGES = {
    "as exported": "",
    "second order": "h.secondorder = 2",
    "threads": "context = h.ParallelContext(); context.nthread(2)",
    "density": "ours.soma.condDensity_nml_kdr = theirs.gkbar_hh = 0.02",
    "temperature": "h.celsius = 14",
    "reversal potentials": "ours.soma.ek = theirs.ek = -85; ours.soma.ena = theirs.ena = 60",
    "global steps": "use('global', 1e-8)",
    "local steps": "use('local', 1e-8)",
    "local steps in threads": "use('local', 1e-8); context = h.ParallelContext(); context.nthread(2)",
}


@pytest.mark.parametrize("change", CHANGES)
def test_the_potential_is_that_of_hh(change):
    ours, theirs = results(zoo.folder(), f"{TWINS}{CHANGES[change]}\nreport(*sample(times, *pointers))")
    assert theirs.max() > -20
    np.testing.assert_allclose(ours, theirs, atol=0.01 if "steps" in change else 1e-4)


def test_a_new_temperature_takes_effect_within_a_run():
    script = """
sample([102], *pointers)
h.celsius = 20
h.continuerun(104)
report(*(pointer[0] for pointer in pointers))"""
    ours, theirs = results(zoo.folder(), TWINS + script)
    assert ours == pytest.approx(theirs, abs=1e-4)


def test_shifting_every_midpoint_and_reversal_potential_shifts_the_trace():
    script = """
_, unshifted = sample(times, *pointers)
for name in dir(h):
    if name.endswith(("midpoint_nml_nat", "midpoint_nml_kdr")):
        h(f"{name} += 7")
ours.soma.ena += 7
ours.soma.ek += 7
ours.soma.erev_nml_leak += 7
report(sample(times, *pointers, start=-58)[0], unshifted)"""
    ours, theirs = results(zoo.folder(), TWINS + script)
    np.testing.assert_allclose(ours, theirs + 7, atol=1e-4)


def test_the_impedance_is_that_of_hh():
    script = """
sample([50], *pointers)
impedance, found = h.Impedance(), []
for section in (ours.soma, theirs):
    impedance.loc(0.5, sec=section)
    found.append([])
    for frequency in (0, 10, 70, 300):
        impedance.compute(frequency, 1)
        found[-1].append(impedance.input(0.5, sec=section))
report(*found)"""
    ours, theirs = results(zoo.folder(), TWINS + script)
    np.testing.assert_allclose(ours, theirs, rtol=1e-4)


def test_a_pulse_is_no_membrane_current():
    script = """
cvode.use_fast_imem(1)
report(*sample(times, ours.soma(0.5)._ref_i_membrane_, theirs(0.5)._ref_i_membrane_, pulse._ref_i, electrode._ref_i))"""
    for trace in results(zoo.folder(), TWINS + script):
        np.testing.assert_allclose(trace, 0.15, rtol=1e-6)
