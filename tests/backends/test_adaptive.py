"""The adaptive method, held to closed forms and to SciPy on equations written out here."""

import subprocess

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hcnml
from hcnml.backends import get_backend
from hcnml.measures.interpolation import crossings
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
)
from tests.settling.slow_cells import write_study as write_resting_study
from tests.study.variants import write_lems, write_study
from tests.support import LEAK, SQUID, SQUID_CHANNELS, cell, invoke, require_backends, write_simulation

INTO_FIRST = '<explicitInput target="pop[0]" input="pulse"/>'
EVENTS = """<EventOutputFile id="e" fileName="e.dat" format="TIME_ID">
<EventSelection id="0" select="pop[0]" eventPort="spike"/></EventOutputFile>"""


def pulse(delay, duration, picoamps):
    return f'<pulseGenerator id="pulse" delay="{delay}ms" duration="{duration}ms" amplitude="{picoamps}pA"/>'


def run(path, backend, tolerance, column="pop[0]/v"):
    """In ms and mV."""
    traces = hcnml.simulate(path, backend, tolerance=tolerance)
    return traces.time * 1e3, traces[column] * 1e3


def assert_falls_with_the_tolerance(error_at, per_tolerance):
    """The error is in proportion to the tolerance, give or take: at most `per_tolerance` times it."""
    for tolerance in (1e-2, 1e-5):
        assert error_at(tolerance) < per_tolerance * tolerance


def test_a_brief_pulse_after_a_long_rest_is_not_stepped_over(tmp_path, backend):
    path = write_simulation(tmp_path, LEAK + cell() + pulse(200.003, 0.01, 10_000), INTO_FIRST, length="230ms")

    def error(tolerance):
        time, v = run(path, backend, tolerance)
        charged = 10_000 * (1 - np.exp(-0.001))
        return np.abs(v + 65 - np.where(time > 200.013, charged * np.exp(-(time - 200.013) / 10), 0)).max()

    assert_falls_with_the_tolerance(error, 10)


def test_a_passive_cable_follows_its_modes(tmp_path, backend):
    """Cable theory for 40 equal compartments: cosines, with the eigenvalues of the second difference."""
    count, shape = (
        40,
        """<segment id="0" name="cable"><proximal x="0" y="0" z="0" diameter="1"/>
<distal x="1000" y="0" z="0" diameter="1"/></segment><segmentGroup id="whole" neuroLexId="sao864921383">
<property tag="numberInternalDivisions" value="40"/><member segment="0"/></segmentGroup>""",
    )
    wiring = """<inputList id="in" component="pulse" population="pop">
<input id="0" target="../pop[0]" destination="synapses" fractionAlong="0"/></inputList>"""
    path = write_simulation(tmp_path, LEAK + cell(segments=shape) + pulse(1, 100, 50), wiring)
    capacitance, coupling = np.pi * 25 * 1e-5, np.pi / 4 / 25  # nF and µS
    modes = np.arange(count)
    rates = 0.1 + 2 * coupling / capacitance * (1 - np.cos(np.pi * modes / count))
    shares = np.cos(np.pi * modes * 0.5 / count) * np.cos(np.pi * modes * 20.5 / count) * np.where(modes, 2, 1) / count

    def error(tolerance):
        time, v = run(path, backend, tolerance)
        charging = 1 - np.exp(-np.outer(np.maximum(time - 1, 0), rates))
        return np.abs(v + 65 - 0.05 / capacitance * charging @ (shares / rates)).max()

    assert_falls_with_the_tolerance(error, 10)


def test_a_clamped_gate_relaxes_exponentially(tmp_path, backend):
    clamp = """<voltageClampTriple id="pulse" active="1" delay="2ms" duration="100ms" conditioningVoltage="-65mV"
testingVoltage="-20mV" returnVoltage="-65mV" simpleSeriesResistance="1ohm"/>"""
    gate = "pop[0]/biophysics/membraneProperties/gslow/slow/q/q"
    body = gated("slow", -40, 10, 4) + cell(density("slow", 1, -90)) + clamp
    path = write_simulation(tmp_path, body, INTO_FIRST, [gate])
    before, after = 1 / (1 + np.exp([2.5, -2]))

    def error(tolerance):
        time, per_mille = run(path, backend, tolerance, gate)
        return np.abs(per_mille / 1e3 - after - (before - after) * np.exp(-np.maximum(time - 2, 0) / 4)).max()

    assert_falls_with_the_tolerance(error, 0.1)


def test_a_current_is_recorded_at_the_sample_and_not_at_the_last_step(tmp_path, backend):
    current = "pop[0]/biophysics/membraneProperties/gl/iDensity"
    path = write_simulation(tmp_path, LEAK + cell() + pulse(0, 100, 10), INTO_FIRST, [current])
    traces = hcnml.simulate(path, backend, tolerance=1e-5)
    assert traces[current] == pytest.approx(-0.01 * (1 - np.exp(-traces.time / 0.01)), abs=1e-7)


def test_resets_and_the_end_of_the_refractory_time_are_located(tmp_path, backend):
    neuron = """<iafRefCell id="neuron" C="10pF" leakConductance="1nS" leakReversal="-65mV" thresh="-50mV" reset="-65mV"
refract="3.33ms"/>"""
    path = write_simulation(
        tmp_path, neuron + pulse(10, 100, 20), INTO_FIRST, length="90ms", step="1ms", outputs=EVENTS
    )
    expected = 10 + 10 * np.log(4) + np.arange(4) * (3.33 + 10 * np.log(4))

    def error(tolerance):
        return np.abs(hcnml.simulate(path, backend, tolerance=tolerance).spikes["pop[0]"] * 1e3 - expected).max()

    assert_falls_with_the_tolerance(error, 100)


def test_a_spike_is_sent_at_its_crossing_and_arrives_after_its_exact_delay(tmp_path, backend):
    synapse = '<expOneSynapse id="syn" gbase="1nS" erev="0mV" tauDecay="2ms"/>'
    wiring = f"""<population id="pop" component="neuron" size="2"/>{INTO_FIRST}
<projection id="p" presynapticPopulation="pop" postsynapticPopulation="pop" synapse="syn">
<connectionWD id="0" preCellId="../pop[0]" postCellId="../pop[1]" weight="1" delay="1.234ms"/></projection>"""
    column = "pop[1]/synapses:syn:0/g"
    path = write_simulation(tmp_path, LEAK + cell() + pulse(1, 100, 130) + synapse, wiring, [column], step="0.5ms")
    time, conductance = run(path, backend, 1e-6, column)
    arrival = 1 + 10 * np.log(2) + 1.234
    # NEURON locates a crossing on the chord of a step, which is long on so slow a rise: see docs/adaptive.md.
    allowed = 2e-3 if backend == "neuron" else 1e-4
    assert conductance * 1e6 == pytest.approx(np.where(time > arrival, np.exp((arrival - time) / 2), 0), abs=allowed)


def strong_junction(folder):
    wiring = f"""<population id="pop" component="neuron" size="2"/>{INTO_FIRST}
<electricalProjection id="p" presynapticPopulation="pop" postsynapticPopulation="pop">
<electricalConnection id="0" preCell="0" postCell="1" synapse="gap"/></electricalProjection>"""
    body = LEAK + cell() + pulse(1, 500, 20) + '<gapJunction id="gap" conductance="100uS"/>'
    return write_simulation(folder, body, wiring, length="200ms", step="0.5ms")


def test_a_strong_gap_junction_does_not_lag(tmp_path):
    """The mean of two equal cells charges as one cell does, whatever joins them."""
    require_backends("c")
    for backend in ("numpy", "c"):
        traces = hcnml.simulate(strong_junction(tmp_path), backend, tolerance=1e-4)
        expected = -65 + 10 * (1 - np.exp(-np.maximum(traces.time * 1e3 - 1, 0) / 10))
        assert traces["pop[0]/v"] * 1e3 == pytest.approx(expected, abs=2e-3)
    # Its time constant is 50 ns, which an explicit coupling would have to follow.
    assert traces.adaptive_steps < 500


def squid_spikes():
    def rates(v):
        return (
            (0.1 * (v + 40) / (1 - np.exp(-(v + 40) / 10)), 4 * np.exp(-(v + 65) / 18)),
            (0.07 * np.exp(-(v + 65) / 20), 1 / (1 + np.exp(-(v + 35) / 10))),
            (0.01 * (v + 55) / (1 - np.exp(-(v + 55) / 10)), 0.125 * np.exp(-(v + 65) / 80)),
        )

    def derivatives(time, y, injected):
        v, m, h, n = y
        ionic = 0.3 * (v + 54.3) + 120 * m**3 * h * (v - 50) + 36 * n**4 * (v + 77)
        return [injected - ionic, *(a * (1 - q) - b * q for (a, b), q in zip(rates(v), y[1:], strict=True))]

    def rising(time, y, injected):
        return y[0]

    rising.direction = 1
    options = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-12, "events": rising}
    before = solve_ivp(derivatives, (0, 2), [-65, *(a / (a + b) for a, b in rates(-65))], args=(0,), **options)
    return solve_ivp(derivatives, (2, 40), before.y[:, -1], args=(20,), **options).t_events[0]


def test_the_squid_axons_spikes_converge_on_scipys(tmp_path, backend):
    body = SQUID_CHANNELS + cell(SQUID) + pulse(2, 100, 200)
    path, expected = write_simulation(tmp_path, body, INTO_FIRST, length="40ms", outputs=EVENTS), squid_spikes()
    assert len(expected) == 4

    def error(tolerance):
        return np.abs(hcnml.simulate(path, backend, tolerance=tolerance).spikes["pop[0]"] * 1e3 - expected).max()

    assert_falls_with_the_tolerance(error, 30)


def test_random_cells_converge_on_scipys(tmp_path):
    """Twelve cells, each with three gates whose time constants lie between 10 µs and 1 s."""
    require_backends("c")
    random, shape = np.random.default_rng(0), (12, 3)
    midpoints, scales = random.uniform(-85, -35, shape), random.uniform(3, 10, shape) * random.choice([-1, 1], shape)
    taus, conductances = 10 ** random.uniform(-2, 3, shape), 10 ** random.uniform(-1.5, 0.5, shape)
    reversals = random.choice([-95, -30, 50], shape)
    body, wiring = LEAK + pulse(0, 100, 30), '<population id="pop" component="n0" size="1"/>'
    for n in range(12):
        body += "".join(gated(f"c{n}_{k}", midpoints[n, k], scales[n, k], taus[n, k]) for k in range(3))
        densities = "".join(density(f"c{n}_{k}", conductances[n, k], reversals[n, k]) for k in range(3))
        body += cell(density("leak", 0.1, -70) + densities, name=f"n{n}")
        wiring += f'<population id="p{n}" component="n{n}" size="1"/><explicitInput target="p{n}[0]" input="pulse"/>'
    path = write_simulation(tmp_path, body, wiring, [f"p{n}[0]/v" for n in range(12)], "80ms", "0.1ms")

    def derivatives(time, y):
        v, gates = y[:12, None], y[12:].reshape(shape)
        outward = 0.1 * (v[:, 0] + 70) + (conductances * gates * (v - reversals)).sum(axis=1)
        return np.concatenate([3 - outward, ((boltzmann(v, midpoints, scales) - gates) / taus).ravel()])

    start = np.concatenate([np.full(12, -65.0), boltzmann(-65, midpoints, scales).ravel()])
    expected = solve_ivp(derivatives, (0, 80), start, "LSODA", np.linspace(0, 80, 801), rtol=1e-12, atol=1e-12).y[:12]

    def error(tolerance):
        columns = hcnml.simulate(path, "c", tolerance=tolerance).columns.values()
        return np.abs(np.array(list(columns)) * 1e3 - expected).max()

    assert_falls_with_the_tolerance(error, 100)


@pytest.mark.filterwarnings("ignore:warning.unit-slip")
def test_pools_and_schemes_relax_over_minutes_in_long_steps(tmp_path, backend):
    settings = 'settle = "3000 s"\nmethod = "adaptive"\ntolerance = "1e-4 mV"'
    more = holding(1.5).replace('"-1 ms"', '"-3000 s"').replace('"1 s"', '"4000 s"')
    study = write_resting_study(tmp_path, EVERYTHING, EVERY_DENSITY, settings, POOL, more=more)
    traces = hcnml.simulate(study, backend, set={"step": "1 ms"})
    assert traces["root/v"] * 1e3 == pytest.approx(rest_of_everything(1.5), abs=1e-3)
    assert traces.warnings == ()
    assert traces.adaptive_steps < 1000


def test_check_takes_a_steady_start(tmp_path, backend):
    report = hcnml.check(hcn_study(tmp_path, 100), sorted({backend, "numpy"}), method="adaptive")
    (rest,) = [row for row in report.results if row.measure == "rest"]
    assert rest.values[backend] == pytest.approx(hcn_rest(), abs=1e-6)


def test_an_input_whose_edges_cannot_be_solved_for_is_not_missed(tmp_path, backend):
    custom = """<ComponentType name="blips" extends="basePointCurrent">
<Constant name="unit" dimension="time" value="10ms"/>
<Constant name="size" dimension="current" value="100pA"/><Dynamics>
<DerivedVariable name="i" exposure="i" dimension="current" value="size * H(sin(t / unit) - 0.9999)"/></Dynamics>
</ComponentType><blips id="pulse"/>"""
    path = write_simulation(tmp_path, LEAK + cell(density("leak", 0, -65)) + custom, INTO_FIRST)
    assert run(path, backend, 1e-4)[1][-1] + 65 == pytest.approx(10 * 20 * np.arccos(0.9999), rel=1e-2)


def test_a_state_that_a_condition_overwrites_all_the_time_acts_and_is_recorded(tmp_path, backend):
    custom = """<ComponentType name="rising" extends="basePointCurrent"><Exposure name="age" dimension="time"/>
<Constant name="unit" dimension="time" value="1ms"/><Constant name="size" dimension="current" value="1pA"/><Dynamics>
<StateVariable name="age" exposure="age" dimension="time"/>
<OnCondition test="1 .eq. 1"><StateAssignment variable="age" value="t"/></OnCondition>
<DerivedVariable name="i" exposure="i" dimension="current" value="size * age / unit"/></Dynamics>
</ComponentType><rising id="pulse"/>"""
    columns = ["pop[0]/v", "pop[0]/pulse/age"]
    path = write_simulation(tmp_path, LEAK + cell(density("leak", 0, -65)) + custom, INTO_FIRST, columns)
    traces = hcnml.simulate(path, backend, tolerance=1e-5)
    assert traces[columns[1]] == pytest.approx(traces.time, abs=1e-9)
    assert traces[columns[0]] * 1e3 + 65 == pytest.approx((traces.time * 1e3) ** 2 / 20, abs=1e-3)


def test_hus_compartment_gives_the_converged_entry_ratio(tmp_path):
    """1.603 is the limit of ever shorter fixed steps."""
    require_backends("c")
    report = hcnml.check(hcnml.load("hu2018").only(["control"], ["spike"]), ["c", "numpy"], tolerance=1e-4)
    (row,) = [result for result in report.results if result.measure == "entry_ratio"]
    assert list(row.values.values()) == pytest.approx([1.603, 1.603], abs=1e-3)


def test_a_variant_does_not_depend_on_its_neighbours(tmp_path):
    require_backends("c")
    options = {"cell": "plain", "measure": "peak_time", "method": "adaptive", "backend": "c"}
    among = hcnml.sweep(write_study(tmp_path), {"gna.condDensity": "x0.5..1.5:11"}, **options)
    alone = hcnml.sweep(tmp_path, {"gna.condDensity": "x1.2"}, **options)
    fixed = hcnml.sweep(tmp_path, {"gna.condDensity": "x1.2"}, **options | {"method": "fixed"})
    assert among["peak_time"][7] == alone["peak_time"][0]
    assert 1e-3 < abs(alone["peak_time"][0] - fixed["peak_time"][0]) < 0.1
    assert among.attrs["provenance"]["set"] == [["--method", "adaptive"]]


def test_what_it_cannot_do_is_refused_by_name(tmp_path, backend):
    body = LEAK + cell() + '<expOneSynapse id="syn" gbase="1nS" erev="0mV" tauDecay="2ms"/>\n'
    body += '<poissonFiringSynapse id="pulse" averageRate="50Hz" synapse="syn" spikeTarget="./syn"/>'
    path = write_simulation(tmp_path, body, INTO_FIRST)
    with pytest.raises(hcnml.ModelError, match='cannot run "pulse", which draws random numbers') as refused:
        hcnml.simulate(path, backend, method="adaptive")
    assert "poissonFiringSynapse" in refused.value.diagnostics[0].location.text


META = '<Meta for="neuron" method="cvode" abs_tolerance="0.0001" rel_tolerance="0.001"/>'


def test_a_meta_element_that_asks_for_cvode_is_followed_unless_told_otherwise(tmp_path):
    require_backends("c")
    path = write_simulation(tmp_path, SQUID_CHANNELS + cell(SQUID) + pulse(2, 100, 200), INTO_FIRST, outputs=META)
    followed, fixed = (hcnml.simulate(path, "c", method=method) for method in (None, "fixed"))
    assert np.array_equal(followed["pop[0]/v"], hcnml.simulate(path, "c", tolerance=1e-4)["pop[0]/v"])
    assert followed.adaptive_steps > fixed.adaptive_steps == 0
    assert hcnml.export(path, "neuroml", tmp_path / "out")
    assert invoke("check", path, "--backends", "c", "--record-baseline", tmp_path / "baseline.json").exit_code == 0


def test_a_meta_element_gives_way_where_the_method_cannot_work(tmp_path):
    body = LEAK + cell() + '<expOneSynapse id="syn" gbase="1nS" erev="0mV" tauDecay="2ms"/>'
    body += '<poissonFiringSynapse id="pulse" averageRate="50Hz" synapse="syn" spikeTarget="./syn"/>'
    with pytest.warns(hcnml.ModelWarning, match="draws random numbers; fixed steps are used"):
        hcnml.simulate(write_simulation(tmp_path, body, INTO_FIRST, outputs=META), "numpy")


def test_a_backend_without_the_method_refuses_it(tmp_path):
    with pytest.raises(hcnml.ModelError, match="neuroml has no adaptive method"):
        hcnml.export(write_lems(tmp_path), "neuroml", tmp_path / "out", method="adaptive")


def test_a_run_that_blows_up_says_when(tmp_path, backend):
    custom = """<ComponentType name="fading" extends="basePointCurrent">
<Constant name="unit" dimension="time" value="1ms"/>
<Constant name="size" dimension="current" value="10pA"/><Dynamics>
<DerivedVariable name="i" exposure="i" dimension="current" value="size * sqrt(2 - t / unit)"/></Dynamics>
</ComponentType><fading id="pulse"/>"""
    with pytest.raises(hcnml.RunError, match=r"diverged on \w+ at t = (2|1\.9)"):
        hcnml.simulate(write_simulation(tmp_path, LEAK + cell() + custom, INTO_FIRST), backend, method="adaptive")


@pytest.mark.parametrize(
    "flags", [["--method", "fixed", "--tolerance", "0.1"], ["--tolerance", "0"], ["--tolerance", "nan"]]
)
def test_a_senseless_tolerance_is_wrong_usage(tmp_path, flags):
    assert invoke("run", write_lems(tmp_path), "-o", tmp_path / "out", *flags).exit_code == 2


@pytest.mark.parametrize("method", ["fixed", "adaptive"])
def test_an_output_interval_keeps_every_so_many_samples(tmp_path, backend, method):
    whole = hcnml.simulate(write_lems(tmp_path), backend, method=method)
    thin = hcnml.simulate(write_lems(tmp_path), backend, method=method, output_interval="0.7 ms")
    assert thin.time == pytest.approx(whole.time[::28], abs=1e-15)
    assert thin["pop[0]/v"] == pytest.approx(whole["pop[0]/v"][::28], rel=1e-12)
    with pytest.raises(hcnml.UsageError, match="no whole number"):
        hcnml.simulate(write_lems(tmp_path), backend, output_interval="0.03 ms")


def test_measures_see_every_step_whatever_is_written(tmp_path):
    whole = invoke("run", write_study(tmp_path), "-o", tmp_path / "out").stdout
    assert invoke("run", tmp_path, "-o", tmp_path / "out", "--output-interval", "5 ms").stdout == whole
    assert len(np.loadtxt(tmp_path / "out" / "plain.fire.dat")) == 7


def test_the_c_export_runs_it_alone(tmp_path):
    require_backends("c")
    hcnml.export(write_lems(tmp_path), "c", tmp_path / "export", tolerance=1e-4)
    subprocess.run("make -s && ./simulate runs/*.txt", shell=True, cwd=tmp_path / "export", check=True)
    time, v = np.loadtxt(tmp_path / "export" / "out.dat").T
    assert crossings(time, v, 0)[:2] * 1e3 == pytest.approx(squid_spikes()[:2], abs=2e-3)


def test_check_holds_the_integrators_to_each_other_and_finds_a_fault(tmp_path, monkeypatch):
    require_backends("c")
    study = hcnml.load(write_study(tmp_path)).only("plain")
    assert hcnml.check(study, ["numpy", "c"], tolerance=0.01).passed
    backend = type(get_backend("c"))
    build = backend.build

    def with_less_potassium(self, models):
        address = next(name for name in next(iter(models.values())).values if name.endswith("gk.condDensity"))
        return build(self, {name: model.with_values({address: 355.0}) for name, model in models.items()})

    monkeypatch.setattr(backend, "build", with_less_potassium)
    failures = [why for row in hcnml.check(study, ["numpy", "c"], tolerance=1e-3).results for why in row.failures]
    assert any("the gap is still" in why for why in failures)
