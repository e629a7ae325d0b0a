import numpy as np
import pytest

from hcnml.measures import UndefinedMeasureError, energy, spikes
from hcnml.measures.steps import StepResponse

TIME = np.linspace(0, 0.01, 501)


def bump(centre, width, time=TIME):
    return np.exp(-((time - centre) ** 2) / (2 * width**2))


def test_peak_and_half_width_lie_between_samples():
    potential = -0.08 + 0.11 * bump(0.004007, 2e-4)
    peak = spikes.first_peak(TIME, potential)
    assert peak.time == pytest.approx(0.004007, abs=2e-8)
    assert peak.value == pytest.approx(0.03, abs=1e-6)
    assert spikes.half_width(TIME, potential) == pytest.approx(2 * np.sqrt(2 * np.log(2)) * 2e-4, rel=1e-3)


def test_a_reset_is_not_smoothed_into_a_higher_peak():
    potential = np.where(TIME < 0.00401, -0.08 + 0.115 * np.exp((TIME - 0.004) / 3e-4), -0.065)
    assert spikes.first_peak(TIME, potential) == pytest.approx((0.004, 0.035))


def test_the_first_spike_counts_even_if_a_later_one_is_higher():
    potential = -0.08 + 0.09 * bump(0.002, 2e-4) + 0.12 * bump(0.007, 2e-4)
    assert [peak.time for peak in spikes.peaks(TIME, potential)] == pytest.approx([0.002, 0.007])
    assert spikes.first_peak(TIME, potential).value == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("potential", "reason"),
    [
        (-0.08 + 0.02 * bump(0.004, 2e-4), "no spike arrived"),
        (-0.08 + 0.11 * bump(0.0101, 2e-4), "ends before"),
        (-0.08 + 0.11 * bump(0.0099, 2e-4), "both sides"),
    ],
)
def test_a_missing_or_cut_off_spike_is_undefined(potential, reason):
    with pytest.raises(UndefinedMeasureError, match=reason):
        spikes.half_width(TIME, potential)


def test_a_spike_that_goes_the_other_way_has_no_velocity():
    assert spikes.velocity(1e-3, 0.001, 0.003) == pytest.approx(0.5)
    with pytest.raises(UndefinedMeasureError):
        spikes.velocity(1e-3, 0.003, 0.001)


def test_a_passive_step():
    response = StepResponse.of(TIME, -0.07 - 0.01 * (1 - np.exp(-np.maximum(TIME - 0.001, 0) / 5e-4)), 0.001, 0.01)
    assert response.input_resistance(-1e-10) == pytest.approx(1e8)
    assert response.apparent_time_constant() == pytest.approx(5e-4, rel=1e-3)
    assert response.sag_ratio() == 0


def test_no_response_is_undefined():
    with pytest.raises(UndefinedMeasureError, match="does not respond"):
        StepResponse.of(TIME, np.full_like(TIME, -0.07), 0, 0.01)


def test_charges_of_square_currents():
    sodium = np.where((TIME > 0.00199) & (TIME < 0.00599), 2.0, 0)
    potassium = np.where(TIME > 0.00399, -1.0, 0)
    assert energy.entry_ratio(TIME, sodium, 0.00301, 0.01) == pytest.approx(4 / 1.01)
    assert energy.charge_separation(TIME, sodium, potassium, 0.01) == pytest.approx(0.75)
    assert energy.charge_over_minimum(TIME, sodium, 0.01, 0.01, 0.1) == pytest.approx(8)
    assert energy.atp(3 * 1.602176634e-19) == pytest.approx(1)
    with pytest.raises(UndefinedMeasureError, match="no sodium"):
        energy.entry_ratio(TIME, 0 * sodium, 0.003, 0.01)
