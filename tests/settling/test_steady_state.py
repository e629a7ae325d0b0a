"""Every expected rest is a root that SciPy finds of equations written out here, or a closed form."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

import hcnml
from hcnml.backends import get_backend
from hcnml.backends.base import Backend
from hcnml.settling.errors import NoSteadyStateError
from hcnml.study.running import simulate_study
from tests.settling.slow_cells import (
    EVERY_DENSITY,
    EVERYTHING,
    POOL,
    boltzmann,
    density,
    gated,
    hcn_rest,
    hcn_study,
    holding,
    rest_of_everything,
    steady_calcium,
    write_study,
)
from tests.support import SQUID, SQUID_CHANNELS, invoke, require_backends, write_neuroml

SQUID_ONLY = SQUID_CHANNELS.partition("\n")[2]


def rest(source, **changes):
    """In mV, as it is found before any backend runs."""
    (model,) = hcnml.load(source, set=changes).models().values()
    return model.initial_state.potential_at(model, model.probes[0].taps[0].place)


def cylinder(length, diameter, compartments):
    return f"""<segment id="0" name="cable"><proximal x="0" y="0" z="0" diameter="{diameter}"/>
<distal x="{length}" y="0" z="0" diameter="{diameter}"/></segment>
<segmentGroup id="whole" neuroLexId="sao864921383"><property tag="numberInternalDivisions" value="{compartments}"/>
<member segment="0"/></segmentGroup>"""


@pytest.mark.parametrize("tau", [1, 1000, 100_000, 10_000_000])
def test_a_gate_may_be_as_slow_as_it_likes(tmp_path, tau):
    assert rest(hcn_study(tmp_path, tau)) == pytest.approx(hcn_rest(), abs=1e-6)


def test_each_backend_starts_and_stays_there_with_a_pool_a_scheme_and_a_holding_current(tmp_path, backend):
    more = holding(1.5) + 'record = ["soma", "soma/caConc"]\n'
    traces = hcnml.simulate(write_study(tmp_path, EVERYTHING, EVERY_DENSITY, inside=POOL, more=more), backend)
    expected = rest_of_everything(1.5)
    assert steady_calcium(expected) > 5e-4
    assert traces["soma/v"] * 1e3 == pytest.approx(expected, abs=1e-5)
    assert traces["soma/caConc"] == pytest.approx(steady_calcium(expected), rel=1e-5)


def test_a_held_cable_has_the_profile_of_cable_theory(tmp_path, backend):
    more = """stimuli.hold = { site = "near", delay = "-1 ms", duration = "1 s", amplitude = "10 pA" }
record = ["near", "far"]
[sites]
near = { segment = "cable", fraction = 0 }
far = { segment = "cable", fraction = 1 }
"""
    study = write_study(tmp_path, "", density("leak", 0.1, -65), segments=cylinder(500, 1, 201), more=more)
    traces = hcnml.simulate(study, backend)
    # λ is 500 µm, and the axial resistance of that length is 4 Ra λ / π d².
    infinite = 10e-12 * 4 * 1.0 * 500e-6 / (np.pi * 1e-12)
    assert traces["near/v"] + 0.065 == pytest.approx(infinite / np.tanh(1), rel=1e-5)
    assert traces["far/v"] + 0.065 == pytest.approx(infinite / np.sinh(1), rel=1e-5)


def test_a_stimulus_from_t_0_is_not_held(tmp_path):
    study = hcn_study(tmp_path, 500)
    with (study / "study.toml").open("a") as file:
        file.write('stimuli.step = { delay = "0 ms", duration = "5 ms", amplitude = "-50 pA" }')
    assert rest(study) == pytest.approx(hcn_rest(), abs=1e-6)


def test_a_prepulse_is_refused_rather_than_lost(tmp_path):
    more = 'stimuli.early = { delay = "-50 ms", duration = "1 ms", amplitude = "50 pA" }'
    with pytest.raises(hcnml.RunError, match='"early" changes before t = 0'):
        rest(write_study(tmp_path, "", density("leak", 0.1, -65), more=more))


@pytest.mark.parametrize("compartments", [1, 300])
@pytest.mark.parametrize(("held", "is_stable"), [(9.5, True), (10.0, False), (150, False), (160, True)])
def test_the_squid_axon_has_no_rest_between_its_hopf_points(tmp_path, compartments, held, is_stable):
    """Those are at 9.78 and 154.5 µA/cm² (Rinzel and Miller 1980). A shift of the leak gives the current everywhere."""
    densities = SQUID.replace("-54.3mV", f"{-54.4 + held / 0.3}mV")
    study = write_study(tmp_path, SQUID_ONLY, densities, segments=cylinder(3000, 2, compartments))
    if is_stable:
        assert -60 < rest(study) < -42
    else:
        with pytest.raises(NoSteadyStateError, match="is unstable, so it fires or oscillates"):
            rest(study)


def test_an_oscillation_of_minutes_is_no_rest(tmp_path):
    """A relaxation oscillator: its one root lies on the falling branch of the fast I–V curve."""
    channels = gated("nap", -55, 4, 1) + gated("slow", -55, 3, 100_000)
    densities = density("leak", 0.1, -65) + density("nap", 0.05, 50) + density("slow", 0.1, -90)
    with pytest.raises(NoSteadyStateError, match="unstable"):
        rest(write_study(tmp_path, channels, densities))


def test_an_integrate_and_fire_cell_rests_only_below_its_threshold(tmp_path):
    write_study(tmp_path, "", "", more=holding(1))
    write_neuroml(
        tmp_path / "cell.nml",
        '<iafCell id="neuron" C="10pF" leakConductance="1nS" leakReversal="-65mV" thresh="-50mV" reset="-70mV"/>',
    )
    assert rest(tmp_path) == pytest.approx(-55)
    with pytest.raises(NoSteadyStateError, match="fires or is reset"):
        rest(tmp_path, **{"hold.amplitude": "20 pA"})


def test_a_capacitor_under_a_current_never_rests(tmp_path):
    with pytest.raises(NoSteadyStateError, match="keeps rising"):
        rest(write_study(tmp_path, "", density("leak", 0, -65), more=holding(1)))


@pytest.mark.parametrize("seed", range(40))
def test_the_rest_depends_on_the_start_only_where_there_are_several(tmp_path, seed):
    random = np.random.default_rng(seed)
    leak, count = random.uniform(0.02, 0.2), 3
    midpoints, scales = random.uniform(-85, -35, count), random.uniform(3, 10, count) * random.choice([-1, 1], count)
    taus, conductances = 10 ** random.uniform(-1, 5, count), 10 ** random.uniform(-2, -0.3, count)
    reversals = random.choice([-95, -30, 50], count)
    channels = "".join(gated(f"c{n}", midpoints[n], scales[n], taus[n]) for n in range(count))
    densities = "".join(density(f"c{n}", conductances[n], reversals[n]) for n in range(count))
    study = write_study(tmp_path, channels, density("leak", leak, -70) + densities)

    def outward(v):
        return leak * (v + 70) + np.sum(conductances * boltzmann(v, midpoints, scales) * (v - reversals))

    def is_stable(v):
        gates = boltzmann(v, midpoints, scales)
        jacobian = np.diag([-leak - conductances @ gates, *(-1 / taus)])
        jacobian[0, 1:], jacobian[1:, 0] = -conductances * (v - reversals), gates * (1 - gates) / scales / taus
        return np.linalg.eigvals(jacobian).real.max() < 0

    grid = np.linspace(-100, 55, 1551)
    turns = np.flatnonzero(np.diff(np.sign([outward(v) for v in grid])))
    stable = list(filter(is_stable, [brentq(outward, grid[n], grid[n + 1], xtol=1e-12) for n in turns]))
    for start in (-100, -75, -60, -45, 0):
        if not stable:
            with pytest.raises(NoSteadyStateError):
                rest(study, **{"initMembPotential.value": f"{start} mV"})
            continue
        found = rest(study, **{"initMembPotential.value": f"{start} mV"})
        assert min(abs(found - root) for root in stable) < 1e-5, (found, stable)


def test_of_two_stable_states_the_one_nearer_the_start_is_taken(tmp_path):
    study = write_study(tmp_path, gated("nap", -50, 3, 1), density("leak", 0.1, -70) + density("nap", 0.05, 50))

    def outward(v):
        return 0.1 * (v + 70) + 0.05 * boltzmann(v, -50, 3) * (v - 50)

    for start, bracket in ((-65, (-75, -65)), (-45, (-40, 0))):
        assert rest(study, **{"initMembPotential.value": f"{start} mV"}) == pytest.approx(brentq(outward, *bracket))


def test_a_sweep_finds_each_variants_own(tmp_path, backend):
    table = hcnml.sweep(hcn_study(tmp_path, 100_000), {"ghcn.condDensity": "0.05,0.15,20 mS/cm2"}, backend=backend)
    assert list(table["rest"]) == pytest.approx([hcn_rest(0.05), hcn_rest(0.15), hcn_rest(20)], abs=1e-6)


def test_a_variant_without_a_rest_is_undefined_and_spoils_no_other(tmp_path):
    table = hcnml.sweep(write_study(tmp_path, SQUID_ONLY, SQUID, more=holding(0)), {"hold.amplitude": "0,200,10 pA"})
    assert list(table["status"]) == ["ok", "undefined", "ok"]
    assert "no steady state" in table["note"][1]


def test_a_fit_uses_the_true_rest(tmp_path):
    free, targets = {"ghcn.condDensity": "0.01..1 mS/cm2"}, {"rest": f"{hcn_rest(0.4):.6f} ± 0.001 mV"}
    result = hcnml.fit(hcn_study(tmp_path, 100_000), free, targets=targets, generations=2, population=8)
    assert float(result.values["ghcn.condDensity"].split()[0]) == pytest.approx(0.4, rel=1e-3)


def test_measure_reports_the_true_rest(tmp_path):
    require_backends("c")
    done = invoke("measure", hcn_study(tmp_path, 5000) / "cell.nml", "--backends", "c", "--json")
    assert json.loads(done.stdout)["results"][0]["values"]["c"] == pytest.approx(hcn_rest(), abs=1e-6)


def test_set_goes_from_steady_to_a_time_and_back(tmp_path):
    assert rest(hcn_study(tmp_path, 500, 'settle = "10 ms"'), settle="steady") == pytest.approx(hcn_rest())
    assert rest(hcn_study(tmp_path, 500, ""), settle="steady") == pytest.approx(hcn_rest())
    (model,) = hcnml.load(hcn_study(tmp_path, 500), set={"settle": "10 ms"}).models().values()
    assert model.phases[0].start == -10
    assert model.initial_state is None
    with pytest.raises(hcnml.UsageError, match="cannot be scaled"):
        hcnml.load(tmp_path, set={"settle": "x2"})


def test_a_backend_that_ignores_the_state_gives_no_value(tmp_path):
    class Forgetful(Backend):
        name, summary = "forgetful", ""
        render = None

        def version(self):
            return ""

        def build(self, models):
            plain = {name: replace(model, starts_steady=False, initial_state=None) for name, model in models.items()}
            return get_backend("numpy").build(plain)

    with pytest.raises(hcnml.RunError, match=r"forgetful began .* not at the steady"):
        simulate_study(hcnml.load(hcn_study(tmp_path, 500)), Forgetful())
