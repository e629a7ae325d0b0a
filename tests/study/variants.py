"""The small models that the tests of sweeps and fits share, so that they share builds too."""

from tests.support import SQUID, SQUID_CHANNELS, cell, write_neuroml, write_simulation

STUDY = """format = 1
duration = "30 ms"
step = "0.025 ms"

[cells]
plain = "squid.nml"
weak = { file = "squid.nml", set = { "gk.condDensity" = "x0.8" } }

[protocols.fire]
stimuli.pulse = { delay = "2 ms", duration = "25 ms", amplitude = "200 pA" }

[protocols.train]
on_demand = true
stimuli.pulse = { delay = "2 ms", duration = "1 ms", amplitude = "400 pA", repeat = 2, interval = "20 ms" }

[measures.peak]
protocol = "fire"

[measures.peak_time]
protocol = "fire"

[measures.interval]
kind = "interspike_interval"
protocol = "fire"

[measures.train_interval]
kind = "interspike_interval"
protocol = "train"
number = -1

[measures.lead]
kind = "formula"
value = "plain - own"
of = { own = "peak_time", plain = "plain.peak_time" }
unit = "ms"
cells = ["weak"]
"""


def write_study(folder, more=""):
    write_neuroml(folder / "squid.nml", SQUID_CHANNELS + cell(SQUID))
    (folder / "study.toml").write_text(STUDY + more)
    return folder / "study.toml"


def write_lems(folder, length="30ms"):
    pulse = '<pulseGenerator id="pulse" delay="2ms" duration="25ms" amplitude="200pA"/>'
    wiring = '<explicitInput target="pop[0]" input="pulse"/>'
    return write_simulation(folder, SQUID_CHANNELS + cell(SQUID) + pulse, wiring, length=length)
