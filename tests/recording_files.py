"""Writing NWB and ABF files, and a spiking cell with HCN whose family of steps goes into them."""

import struct
from datetime import UTC, datetime

import numpy as np

import hcnml
from tests.support import SQUID_CHANNELS, cell, write_neuroml

HCN = """<ionChannelHH id="hcn" conductance="10pS"><gateHHtauInf id="m" instances="1">
<timeCourse type="fixedTimeCourse" tau="25 ms"/>
<steadyState type="HHSigmoidVariable" rate="1" midpoint="-80 mV" scale="-8 mV"/>
</gateHHtauInf></ionChannelHH>"""
DENSITIES = """
<channelDensity id="gl" ionChannel="leak" condDensity="0.3 mS_per_cm2" erev="-70mV" ion="non_specific"/>
<channelDensity id="gna" ionChannel="nat" condDensity="120 mS_per_cm2" erev="50mV" ion="na"/>
<channelDensity id="gk" ionChannel="kdr" condDensity="36 mS_per_cm2" erev="-77mV" ion="k"/>
<channelDensity id="gh" ionChannel="hcn" condDensity="0.1 mS_per_cm2" erev="-30mV" ion="h"/>"""
TRUTH = {
    "gl.condDensity": "0.24 mS/cm2",
    "gh.condDensity": "0.17 mS/cm2",
    "hcn.m.steadyState.midpoint": "-84 mV",
    "gna.condDensity": "140 mS/cm2",
    "gk.condDensity": "30 mS/cm2",
}
FREE = {
    "gl.condDensity": "0.1..0.6 mS/cm2:log",
    "gh.condDensity": "0.03..0.6 mS/cm2:log",
    "hcn.m.steadyState.midpoint": "-95..-70 mV",
    "gna.condDensity": "80..200 mS/cm2",
    "gk.condDensity": "20..50 mS/cm2",
    "resistivity.value": "x0.5..2",
}
"""The last has no effect, since one compartment has no axial current."""
RATE, SAMPLES, ONSET, OFFSET = 20_000, 2560, 400, 2000
HOLDING, STEPS = -20.0, (-100.0, -30.0, 40.0, 110.0, 180.0)
"""pA. The steps count from the holding current."""


def write_cell(folder):
    return write_neuroml(folder / "cell.nml", SQUID_CHANNELS + HCN + cell(DENSITIES))


def commands(steps=STEPS):
    """Give a row for each sweep, in pA, without the holding current."""
    return np.outer(steps, (np.arange(SAMPLES) >= ONSET) & (np.arange(SAMPLES) < OFFSET))


def true_responses(folder, steps=STEPS):
    """Give a row for each sweep, in mV, from a study that is written here and not by the fit."""
    write_cell(folder)
    (folder / "truth.toml").write_text(f"""format = 1
cells.neuron = "cell.nml"
[protocols.step]
duration = "{SAMPLES / RATE} s"
step = "0.025 ms"
settle = "1 s"
stimuli.hold = {{ delay = "-2 s", duration = "4 s", amplitude = "{HOLDING} pA" }}
stimuli.pulse = {{ delay = "{ONSET / RATE} s", duration = "{(OFFSET - ONSET) / RATE} s", amplitude = "1 pA" }}
""")
    rows = []
    for step in steps:
        traces = hcnml.simulate(folder / "truth.toml", "c", set=TRUTH | {"pulse.amplitude": f"{step} pA"})
        rows.append(np.interp(np.arange(SAMPLES) / RATE, traces.time, traces["root/v"]) * 1e3)
    return np.array(rows)


def noise(seed, shape, white=0.2, slow=0.2, correlation_time=0.005):
    """Give white noise plus an Ornstein–Uhlenbeck process, each with its standard deviation in mV."""
    from scipy.signal import lfilter

    random, kept = np.random.default_rng(seed), np.exp(-1 / RATE / correlation_time)
    kicks = random.normal(0, slow * np.sqrt(1 - kept**2), shape)
    kicks[..., 0] = random.normal(0, slow, shape[:-1])
    return random.normal(0, white, shape) + lfilter([1], [1, -kept], kicks)


def new_nwb(electrodes=("pipette",)):
    from pynwb import NWBFile

    content = NWBFile("steps", "test", datetime(2020, 1, 1, tzinfo=UTC))
    device = content.create_device(name="amplifier")
    made = [content.create_icephys_electrode(name=name, description="", device=device) for name in electrodes]
    return content, *made


def save_nwb(path, content):
    from pynwb import NWBHDF5IO

    with NWBHDF5IO(path, "w") as file:
        file.write(content)
    return path


def write_nwb(path, responses, stimuli, holding=HOLDING, with_table=True):
    """Store mV as scaled and shifted integers, and pA as they are, with the holding current as the bias."""
    from pynwb.icephys import CurrentClampSeries, CurrentClampStimulusSeries

    content, electrode = new_nwb()
    for index, (potential, current) in enumerate(zip(responses, stimuli, strict=True)):
        shared = {"electrode": electrode, "gain": 1.0, "rate": float(RATE), "starting_time": 7.0 * index}
        shared["sweep_number"] = np.uint32(10 + index)
        counts = np.round((potential + 20) / 0.004).astype(np.int16)
        response = CurrentClampSeries(
            name=f"v{index}", data=counts, conversion=4e-6, offset=-0.02, bias_current=holding * 1e-12, **shared
        )
        stimulus = CurrentClampStimulusSeries(name=f"i{index}", data=current, conversion=1e-12, **shared)
        if with_table:
            content.add_intracellular_recording(electrode=electrode, stimulus=stimulus, response=response)
        else:
            content.add_acquisition(response)
            content.add_stimulus(stimulus)
    return save_nwb(path, content)


def write_abf(path, channels, first_step, increment, holding=HOLDING, units=("mV",), fields=()):
    """Write ABF 1.8 with two epochs: the holding level until ONSET, and a step until OFFSET.

    `channels` is by channel, sweep and sample. `fields` overrides the header, as (offset, layout, *values).
    """
    channels = np.asarray(channels)
    count, sweeps, samples = channels.shape
    header, per_count, offset = bytearray(6144), 10 / 32768 / 0.02, -20.0
    # pCLAMP holds for the first 64th of a sweep before the first epoch.
    lengths = ONSET - samples // 64, OFFSET - ONSET
    usual = [
        (0, "4sfhi", b"ABF ", 1.83, 5, channels.size),
        (16, "ii", sweeps, 20200101),
        (40, "i", len(header) // 512),
        (120, "hf", count, 1e6 / RATE / count),
        (138, "i", samples * count),
        (244, "ffii", 10, 10, 32768, 32768),
        (410, "16h", *range(count), *[-1] * (16 - count)),
        (442, "10s" * count, *(f"IN {index}".ljust(10).encode() for index in range(count))),
        (602, "8s" * count, *(unit.ljust(8).encode("latin-1") for unit in units)),
        (730, "16f", *[1] * 16),
        (922, "32f", *[0.02] * 16, *[offset] * 16),
        (1050, "16f", *[1] * 16),
        (1306, "10s", b"Cmd 0     "),
        (1346, "8s", b"pA      "),
        (1394, "f", holding),
        (2296, "4h", 1, 0, 1, 0),
        (2308, "2h", 1, 1),
        (2348, "2f", holding, holding + first_step),
        (2428, "2f", 0, increment),
        (2508, "2i", *lengths),
    ]
    for position, layout, *values in [*usual, *fields]:
        struct.pack_into("<" + layout, header, position, *values)
    counts = np.round((channels - offset) / per_count).astype("<i2")
    path.write_bytes(header + counts.transpose(1, 2, 0).tobytes())
    return path
