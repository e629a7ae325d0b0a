import hcnml
from tests.support import SQUID, SQUID_CHANNELS, cell, invoke, write_neuroml

STUDY = """format = 1
temperature = "6.3 degC"
step = "0.01 ms"
cells.neuron = "cell.nml"
[protocols.train]
duration = "20 ms"
stimuli.drive = {{ delay = "1 ms", duration = "30 ms", amplitude = "0.2 nA" }}
[measures.sodium_charge]
until_after_peak = "{window} ms"
"""


def test_a_second_spike_counts_from_its_rise_though_it_has_not_peaked(tmp_path):
    write_neuroml(tmp_path / "cell.nml", SQUID_CHANNELS + cell(SQUID))
    path = tmp_path / "study.toml"
    path.write_text(STUDY.format(window=5))
    traces = hcnml.simulate(path, "numpy")
    time, v = traces.time * 1e3, traces["root/v"] * 1e3
    first_peak = time[v[time < 8].argmax()]
    _, second_rise = time[1:][(v[:-1] <= -20) & (v[1:] > -20)]
    second_peak = time[(v * (time > second_rise)).argmax()]
    path.write_text(STUDY.format(window=(second_rise + second_peak) / 2 - first_peak))
    assert "the charge would be that of 2 spikes" in invoke("check", path, "--backends", "numpy", "--json").stdout
