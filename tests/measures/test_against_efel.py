"""eFEL as a referee. It does not interpolate, so it is given finely sampled traces."""

import efel
import pytest

import hcnml
from hcnml.measures import spikes
from hcnml.measures.steps import StepResponse


def features(traces, column, start, end, names):
    efel.reset()
    efel.set_setting("interp_step", (traces.time[1] - traces.time[0]) * 1e3)
    trace = {"T": traces.time * 1e3, "V": traces[column] * 1e3, "stim_start": [start], "stim_end": [end]}
    return {name: values[0] for name, values in efel.get_feature_values([trace], names)[0].items()}


def test_sag_and_input_resistance():
    longer = {"large_step.duration": "2200 ms", "step.delay": "100 ms", "step.duration": "2000 ms"}
    traces = hcnml.simulate("byczkowicz2019", cell="control", protocol="large_step", set=longer)
    names = ["sag_amplitude", "sag_ratio1", "voltage_deflection_vb_ssse"]
    theirs = features(traces, "bouton_7/v", 100, 2100, names)
    ours = StepResponse.of(traces.time, traces["bouton_7/v"], 0.1, 2.1)
    assert ours.sag_amplitude() * 1e3 == pytest.approx(theirs["sag_amplitude"], abs=0.01)
    assert ours.sag_ratio() == pytest.approx(theirs["sag_ratio1"], abs=1e-4)
    assert ours.input_resistance(-1e-10) * -1e-7 == pytest.approx(theirs["voltage_deflection_vb_ssse"], abs=0.01)


def test_spike_shape():
    traces = hcnml.simulate("byczkowicz2019", cell="control", protocol="spike")
    names = ["peak_time", "peak_voltage", "AP_amplitude_from_voltagebase", "AP_width"]
    theirs = features(traces, "bouton_7/v", 1, 9, names)
    potential = traces["bouton_7/v"]
    peak = spikes.first_peak(traces.time, potential)
    assert peak.time * 1e3 == pytest.approx(theirs["peak_time"], abs=0.001)
    assert peak.value * 1e3 == pytest.approx(theirs["peak_voltage"], abs=0.01)
    assert (peak.value - potential[0]) * 1e3 == pytest.approx(theirs["AP_amplitude_from_voltagebase"], abs=0.01)
    # eFEL's AP_width is taken at its threshold of -20 mV.
    base = 2 * -0.02 - peak.value
    assert spikes.width(traces.time, potential, peak, base) * 1e3 == pytest.approx(theirs["AP_width"], abs=0.002)
