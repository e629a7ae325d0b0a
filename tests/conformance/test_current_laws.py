"""Density types of a model's own, and the manual's example of ions, each held to a closed form or to SciPy."""

import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import hcnml
from tests.conformance.circuit import Circuit, group, segment, simulate
from tests.conformance.ionic import DEFINITIONS, derived, gated, law, requires, species, state
from tests.settling.slow_cells import write_study
from tests.support import LEAK, PASSIVE, ROOT, cell

pytestmark = pytest.mark.filterwarnings("ignore::hcnml.ModelWarning")

TYPES, USES, SHIFTED = re.findall(r"```xml\n(.*?)```", (ROOT / "docs/ions.md").read_text(), re.DOTALL)
DENSITY, SPECIES = USES.splitlines()
ALWAYS_OPEN = '<ionChannelHH id="nat" conductance="10pS" species="na"/>'
FARADAY, THERMAL = 96485.33, 8.314463 * 279.45 / 96485.33

LAWS = (
    law(
        "shifted",
        '<Parameter name="half" dimension="voltage"/>',
        derived("gDensity", "conductanceDensity", "condDensity * open", exposed=True)
        + derived("iDensity", "currentDensity", "-gDensity * v", exposed=True),
    )
    + gated(
        "hcn",
        requires("voltage", "v", "half") + '<Constant name="slope" dimension="voltage" value="10 mV"/>',
        derived("fcond", "none", "1 / (1 + exp((v - half) / slope))", exposed=True),
    )
    # Its current is cubic in v, and fades. It has a parameter of the name that NEURON gives potassium inside.
    + law(
        "fading",
        '<Parameter name="ki" dimension="voltage"/><Parameter name="tau" dimension="time"/>'
        + requires("concentration", "kConc")
        + '<Constant name="usual" dimension="concentration" value="54.4 mM"/>',
        state("left", "kConc / usual", "-left / tau", "none")
        + derived("iDensity", "currentDensity", "-condDensity * left * v * (v / ki)^2", exposed=True),
    )
)
ALONG = '<inhomogeneousParameter id="along" variable="p" metric="Path Length from root"/>'
ROW = (
    segment(0, (10, 0, 2), (0, 0, 2))
    + segment(1, (110, 0, 2), parent=0)
    + segment(2, (210, 0, 2), parent=1)
    + segment(3, (310, 0, 2), parent=2)
    + group("dendrites", 1, 2, 3)
    + group("apical", 2, 3, inside=ALONG)
    + group("tuft", 3)
)


def varying(parameter, region, value):
    return f"""<variableParameter parameter="{parameter}" segmentGroup="{region}">
    <inhomogeneousValue inhomogeneousParameter="along" value="{value}"/></variableParameter>"""


UNSTATED = varying("condDensity", "apical", "0.1 * p") + varying("half", "apical", "-0.07")
CIRCUIT = Circuit("5ms", "0.005ms", [LEAK, ALWAYS_OPEN, TYPES, LAWS])
CIRCUIT.components += [
    '<voltageClamp id="clamp" delay="0ms" duration="1s" targetVoltage="-20mV" simpleSeriesResistance="0.01ohm"/>',
    cell(DENSITY, inside=SPECIES, name="manual"),
    cell(SHIFTED, ROW, name="graded"),
    cell(
        f'<shifted id="gh" ionChannel="hcn" ion="h">{UNSTATED}{varying("half", "tuft", "-0.06")}</shifted>',
        ROW,
        name="unstated",
    ),
    cell(
        '<fading id="slow" ionChannel="leak" condDensity="10 S_per_m2" ki="50mV" tau="2ms" segment="0" ion="k"/>'
        '<fading id="fast" ionChannel="leak" condDensity="10 S_per_m2" ki="50mV" tau="1ms" segment="1" ion="k"/>',
        ROW,
        name="cubic",
    ).replace("100 ohm_cm", "1e15 ohm_cm"),
]
CIRCUIT.populate("manual", inputs=["clamp"])
for name in ("graded", "unstated", "cubic"):
    CIRCUIT.populate(name)
CIRCUIT.paths += ["manual[0]/naConc", "manual[0]/naConcExt", "cubic/0/cubic/0/v", "cubic/0/cubic/1/v"]
CIRCUIT.paths += [f"graded/0/graded/{number}/gh/gDensity" for number in (1, 2, 3)]
CIRCUIT.paths += [f"unstated/0/unstated/{number}/gh/gDensity" for number in (2, 3)]
CIRCUIT.paths += ["graded/0/graded/0/current:h", "unstated/0/unstated/1/current:h"]


@pytest.fixture(params=["numpy", "c", pytest.param("neuron", marks=pytest.mark.ci)])
def traces(request):
    return simulate(CIRCUIT, request.param)


def sodium_rate(inside, potential, conductance=1200, clearance=0.05):
    """Give the rate of the manual's pool, in SI units."""
    return conductance * (THERMAL * np.log(140 / inside) - potential) / (FARADAY * 1e-7) + (10 - inside) / clearance


def test_the_manuals_sodium_follows_its_equation_under_a_clamp(traces):
    course = solve_ivp(lambda _, c: sodium_rate(c, -0.02), (0, 5e-3), [10], t_eval=traces.time, rtol=1e-10).y[0]
    assert course[-1] > 40
    # The first step's current is that at −65 mV.
    np.testing.assert_allclose(traces["manual[0]/naConc"], course, rtol=4e-3)
    assert set(traces["manual[0]/naConcExt"]) == {140}


def opened(half):
    return 1 / (1 + np.exp((-65 - half) / 10))


def test_a_gate_reads_its_densitys_parameter_in_each_compartment(traces):
    """The centres of the segments lie 60, 160 and 260 µm from the root."""
    starts = [traces[f"graded/0/graded/{number}/gh/gDensity"][0] for number in (1, 2, 3)]
    assert starts == pytest.approx([10 * opened(-80), 10 * opened(-81.6), 10 * opened(-82.6)], rel=1e-12)
    assert not traces["graded/0/graded/0/current:h"].any()


def test_several_parameters_vary_at_once_and_the_later_profile_holds(traces):
    starts = [traces[f"unstated/0/unstated/{number}/gh/gDensity"][0] for number in (2, 3)]
    assert starts == pytest.approx([16 * opened(-70), 26 * opened(-60)], rel=1e-12)
    assert not traces["unstated/0/unstated/1/current:h"].any()


@pytest.mark.parametrize(("number", "tau"), [(0, 2), (1, 1)])
def test_a_law_may_be_nonlinear_and_have_a_state(traces, number, tau):
    """dv/dt = −exp(−t/τ) v³/50² per ms gives 1/v² = 1/65² + 2τ(1 − exp(−t/τ))/50²."""
    expected = -((65.0**-2 + 2 * tau * (1 - np.exp(-traces.time * 1e3 / tau)) / 50**2) ** -0.5)
    np.testing.assert_allclose(traces[f"cubic/0/cubic/{number}/v"] * 1e3, expected, rtol=3e-3)


def manual_rest(clearance=0.05, conductance=1.0):
    """Give the potential (V) and the sodium at which the manual's types rest beside a leak of 1 S/m² to −65 mV."""

    def potential(inside):
        return (conductance * THERMAL * np.log(140 / inside) - 0.065) / (conductance + 1)

    inside = brentq(lambda c: sodium_rate(c, potential(c), conductance, clearance), 10, 140, xtol=1e-13)
    return potential(inside), inside


def manual_study(folder):
    densities = PASSIVE + DENSITY.replace("120 mS_per_cm2", "1 S_per_m2")
    return write_study(folder, ALWAYS_OPEN + TYPES, densities, inside=SPECIES, more='record = ["soma", "soma/naConc"]')


@pytest.mark.parametrize("backend", ["numpy", "c", pytest.param("neuron", marks=pytest.mark.ci)], indirect=True)
def test_a_run_starts_and_stays_at_the_steady_state_of_a_pool(tmp_path, backend):
    traces = hcnml.simulate(manual_study(tmp_path), backend)
    potential, inside = manual_rest()
    assert traces["soma/v"] == pytest.approx(potential, abs=1e-9)
    assert traces["soma/naConc"] == pytest.approx(inside, rel=1e-8)


def test_a_sweep_varies_a_pool_and_a_density_in_one_batch(tmp_path):
    vary = {"shell.clearance": ["0.05 s", "2 s"], "gna.condDensity": ["0.2 S_per_m2", "1 S_per_m2"]}
    table = hcnml.sweep(manual_study(tmp_path), vary, backend="c")
    expected = [1e3 * manual_rest(clearance, density)[0] for clearance in (0.05, 2) for density in (0.2, 1)]
    assert list(table["rest"]) == pytest.approx(expected, abs=1e-5)


def test_the_steady_state_keeps_a_buffers_total(tmp_path):
    """At rest the buffer binds as much as it frees, with a dissociation constant of 1 µM, and it totals 0.55 mM."""
    densities = PASSIVE + '<ghk id="gca" ionChannel="cal" permeability="2e-5 cm_per_s" ion="cas"/>'
    definitions = "".join(text for text in DEFINITIONS if "<cell " not in text).replace(LEAK, "")
    more = 'record = ["soma/casConc", "soma/cas/buffered/bound", "soma/cas/buffered/free", "soma/current:cas"]'
    study = write_study(tmp_path, definitions, densities, inside=species("cas", "buffered", 1e-4, 2), more=more)
    traces = hcnml.simulate(study, "numpy")
    calcium, bound = traces["soma/casConc"], traces["soma/cas/buffered/bound"]
    assert calcium == pytest.approx(1e-4 * traces["soma/current:cas"][0] / (2e-7 * 96485.33212), rel=1e-6)
    assert bound == pytest.approx(0.55 * calcium / (calcium + 1e-3), rel=1e-5)
    assert bound + traces["soma/cas/buffered/free"] == pytest.approx(0.55, rel=1e-6)
