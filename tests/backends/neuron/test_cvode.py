"""Inputs, resets, pools and schemes under CVode and in Impedance, against closed forms."""

import numpy as np
import pytest
from scipy.special import erf

from hcnml.backends import get_backend
from tests.backends.neuron import zoo
from tests.backends.neuron.scripts import attempt, results

pytestmark = pytest.mark.ci
METHODS = pytest.mark.parametrize("method", ["global", "local"])

CHARGES = {
    # The integral of each input up to 400 ms, in units of AMP times 1 ms.
    "crests": 2 * 80 * np.arccos(0.9999),
    "train": 4 * 0.5,
    "window": 1,
    "bump": np.sqrt(np.pi) * erf(200),
    "byAge": 1,
    "staysUp": 5 + 290,
}


@METHODS
@pytest.mark.parametrize("name", CHARGES)
def test_a_custom_input_delivers_all_its_charge(name, method):
    """The cell is a bare capacitor, so that CVode takes its longest steps. AMP charges it at 1 mV/ms."""
    script = f"""
        cell = make("passive")
        cell.soma.condDensity_nml_leak = 0
        source = h.nml_{name}(cell.soma(0.5))
        use("{method}", 1e-6)
        report(sample([400], cell.soma(0.5)._ref_v))"""
    (potential,) = results(zoo.folder(), script)
    assert potential.item() + 65 == pytest.approx(CHARGES[name], rel=1e-4)


@METHODS
def test_a_late_and_short_clamp_is_not_skipped(method):
    """Through 10 MΩ, against a leak of 1,000 MΩ, the potential gets within 1/101 of the way to the command."""
    script = f"""
        cell = make("passive")
        electrode = h.nml_voltageClamp(cell.soma(1))
        use("{method}")
        v = h.Vector().record(cell.soma(0.5)._ref_v, sec=cell.soma)
        sample([500])
        report(v.max())"""
    assert results(zoo.folder(), script)[0] == pytest.approx(-20 - 45 / 101, abs=0.01)


@METHODS
@pytest.mark.parametrize("order", [1, 2])
def test_a_reset_comes_at_the_crossing_and_holds(method, order):
    """Driven by 20 mV with tau = 10 ms, it needs tau ln 4 from rest, and tau ln 5 after 5 ms at the reset."""
    script = f"""
        cell = make("iaf")
        electrode = clamp(cell.soma(0.5), 0.2)
        times, detector = h.Vector(), h.NetCon(cell.dynamics, None)
        detector.record(times)
        use("{method}", 1e-5)
        cvode.condition_order({order})
        held = sample([28, 100], cell.soma(0.5)._ref_v)[0, 0]
        report(times, held)"""
    times, held = results(zoo.folder(), script)
    np.testing.assert_allclose(times, 10 + 10 * np.log(4) + (5 + 10 * np.log(5)) * np.arange(4), atol=0.005)
    assert held == pytest.approx(-70, abs=1e-4)


@METHODS
@pytest.mark.parametrize("name", ["schemes", "mixed", "latch", "pooled", "buffered"])
def test_a_cell_gives_what_a_short_fixed_step_gives(name, method):
    script = f"""
        cell = make("{name}")
        electrode = clamp(cell.soma(0.5), 0.1, 2)
        pointers = [cell.soma(0.5)._ref_v, *([cell.soma(0.5)._ref_cai] if cell.soma.has_membrane("ca_ion") else [])]
        h.dt, h.steps_per_ms = 0.0005, 2000
        fixed = sample(range(1, 30), *pointers)
        use("{method}", 1e-6)
        report(sample(range(1, 30), *pointers), fixed)"""
    variable, fixed = results(zoo.folder(), script)
    assert (np.abs(variable - fixed).max(axis=1) < 5e-4 * np.ptp(fixed, axis=1)).all()


def test_impedance_sees_gates_and_schemes_alike():
    """A two-state scheme is a gate. At 0 Hz the referee is the slope of the steady current through 1 nS and 5 nS·n²."""
    script = """
        found = []
        for name in ("schemes", "mixed"):
            cell = make(name)
            rest = sample([500], cell.soma(0.5)._ref_v).item()
            impedance = h.Impedance()
            impedance.loc(0.5, sec=cell.soma)
            for frequency in (0, 5, 50):
                impedance.compute(frequency, 1)
                found.append(impedance.input(0.5, sec=cell.soma))
        report(rest, found)"""
    rest, found = results(zoo.folder(), script)

    def rates(v):
        return 0.123456789 / (1 + np.exp(-(v + 50) / 8)), 0.05 * np.exp(-(v + 60) / 80)

    def steady(v):
        return rates(v)[0] / sum(rates(v))

    def potassium(v):
        return 5 * steady(v) ** 2 * (v + 80)

    conductance = 1 + (potassium(rest + 1e-4) - potassium(rest - 1e-4)) / 2e-4
    schemes, mixed = found.reshape(2, 3)
    assert schemes[0] == pytest.approx(1000 / conductance, rel=1e-4)
    np.testing.assert_allclose(mixed, schemes, rtol=1e-6)


@pytest.mark.parametrize(("name", "conductance"), [("iaf", 10), ("pooled", 1.01), ("latch", 1)])
def test_impedance_at_rest_is_one_over_the_conductance(name, conductance):
    """The conductance is in nS. The cell has a random input and a clamp, which are both idle."""
    script = f"""
        cell = make("{name}")
        inputs = [h.nml_noise(cell.soma(0.5)), h.nml_staysUp(cell.soma(0.5)), h.nml_voltageClamp(cell.soma(0.5))]
        h.finitialize(-65)
        impedance = h.Impedance()
        impedance.loc(0.5, sec=cell.soma)
        impedance.compute(0, 1)
        report(impedance.input(0.5, sec=cell.soma))"""
    assert results(zoo.folder(), script)[0] == pytest.approx(1000 / conductance, rel=1e-4)


@pytest.mark.parametrize("method", ["fixed", "global", "local"])
def test_a_saved_state_goes_on_as_the_run_did(method):
    script = f"""
        cells = [make(name) for name in ("iaf", "pooled", "mixed", "squid")]
        electrodes = [clamp(cell.soma(0.5), 0.2) for cell in cells]
        inputs = [h.nml_noise(cells[1].soma(0.5)), h.nml_crests(cells[2].soma(0.5))]
        synapse = h.nml_expOneSynapse(cells[2].soma(0.5))
        connection = h.NetCon(cells[0].dynamics, synapse, 0, 4, 1)
        use("{method}", 1e-7)
        sample([26])
        state = h.SaveState()
        state.save()
        ends = []
        for _ in range(2):
            advance(70)
            ends.append([*(cell.soma.v for cell in cells), cells[1].soma.cai * 1e4])
            h.finitialize(-65)
            state.restore()
            if cvode.active():
                cvode.re_init()
        report(*ends)"""
    first, second = results(zoo.folder(), script)
    np.testing.assert_allclose(second, first, atol=1e-9 if method == "fixed" else 0.01)


REFUSED = {
    "a reset of a gate": ('cell = make("kicked"); use("global")', "nml_kickedK cannot be used with CVODE"),
    "a sum over steps": (
        'cell = make("passive"); source = h.nml_counting(cell.soma(0.5)); use("global")',
        "a condition stays true",
    ),
}
COUPLED = """
cells = [make("passive"), make("passive")]
junction = h.nml_gapJunction(cells[0].soma(0.5))
h.setpointer(cells[1].soma(0.5)._ref_v, "vpeer", junction)
"""
REFUSED["a junction in local steps"] = (COUPLED + 'use("local")', "cannot be used with local steps")
REFUSED["a junction in threads"] = (COUPLED + "context = h.ParallelContext(); context.nthread(2)", "not thread safe")


@pytest.mark.parametrize("what", REFUSED)
def test_what_cannot_work_stops_with_a_message(what):
    script, message = REFUSED[what]
    done = attempt(zoo.folder(), script + "\nsample([20])")
    assert done.returncode != 0
    assert message in done.stdout + done.stderr


def test_switching_to_cvode_within_a_run_loses_no_reset_in_silence():
    script = """
        cell = make("iaf")
        electrode = clamp(cell.soma(0.5), 0.2)
        sample([5])
        use("global")
        advance(50)"""
    done = attempt(zoo.folder(), script)
    assert "needs finitialize()" in done.stdout + done.stderr


def test_the_fixed_step_of_all_this_is_numpys(tmp_path):
    expected = get_backend("numpy").build({"sim": zoo.model()}).run("sim")
    script = (
        f"import runpy; sys.argv[1:] = ['--npz', r'{tmp_path}/run.npz']; runpy.run_path('run.py', run_name='__main__')"
    )
    assert attempt(zoo.folder(), script).returncode == 0
    with np.load(tmp_path / "run.npz") as result:
        np.testing.assert_allclose(result["columns"], list(expected.columns.values()), rtol=0, atol=1e-10)
