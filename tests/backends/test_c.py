import shutil

import numpy as np
import pytest

import hcnml
from hcnml.backends import get_backend
from hcnml.backends.base import DivergenceError
from hcnml.backends.c import CBackend
from hcnml.backends.cache import cache_folder
from tests.support import SQUID, SQUID_CHANNELS, cell, require, require_backends, write_simulation

CIRCUIT = """<population id="pop" component="neuron" size="11"/>
<explicitInput target="pop[0]" input="pulse"/>""" + "".join(
    f'<synapticConnectionWD from="pop[{n}]" to="pop[{n + 1}]" synapse="syn" weight="1" delay="0.5ms"/>'
    for n in range(10)
)
PARTS = """<pulseGenerator id="pulse" delay="1ms" duration="1ms" amplitude="0.3nA"/>
<expOneSynapse id="syn" gbase="10nS" erev="0mV" tauDecay="1ms"/>"""
EVENTS = """<EventOutputFile id="events" fileName="spikes.txt" format="ID_TIME">
<EventSelection id="0" select="pop[10]" eventPort="spike"/></EventOutputFile>"""
SODIUM = "neuron.biophysics.membraneProperties.gna.condDensity"


@pytest.fixture(autouse=True)
def compiler():
    require_backends("c")


@pytest.fixture
def chain(tmp_path):
    path = write_simulation(
        tmp_path, SQUID_CHANNELS + cell(SQUID) + PARTS, CIRCUIT, ["pop[10]/v"], "30ms", outputs=EVENTS
    )
    return hcnml.load(path).models()["sim"]


def alone(model):
    return get_backend("c").build({"one": model}).run("one")


def test_a_variant_in_a_batch_equals_the_same_variant_alone(chain):
    variants = [{SODIUM: 1000.0 + 50 * index, "net.temperature": 280.0 + index} for index in range(11)]
    variants[4] = {"pulse.amplitude": float("inf")}
    results = get_backend("c").run_variants(chain, variants)
    assert isinstance(results.pop(4), DivergenceError)
    del variants[4]
    assert len({result.spikes["pop[10]"][0] for result in results}) > 5
    for values, result in zip(variants, results, strict=True):
        expected = alone(chain.with_values(values))
        np.testing.assert_allclose(result["pop[10]/v"], expected["pop[10]/v"], atol=1e-12, rtol=0)
        np.testing.assert_array_equal(result.spikes["pop[10]"], expected.spikes["pop[10]"])


def test_other_values_build_nothing_again(chain, monkeypatch, tmp_path):
    monkeypatch.setenv("HCNML_CACHE", str(tmp_path / "cache"))
    first, second = (alone(chain.with_values({SODIUM: density}))["pop[10]/v"] for density in (1200.0, 0.0))
    assert first.max() > 0
    assert second.max() < 0
    assert len([entry for entry in cache_folder().iterdir() if entry.is_dir()]) == 1


@pytest.mark.parametrize(
    ("compiler_name", "flags"), [("gcc", ""), ("gcc", "-DLANES=4"), ("clang", ""), ("clang", None)]
)
def test_any_compiler_and_vector_width_give_the_same_spike(monkeypatch, compiler_name, flags):
    require(shutil.which(compiler_name), compiler_name)
    model = hcnml.load("byczkowicz2019").runs["control.spike"].model
    expected = alone(model)["bouton_7/v"]
    monkeypatch.setenv("CC", compiler_name)
    if flags is not None:
        monkeypatch.setenv("HCNML_CFLAGS", flags)
    for result in (alone(model), *CBackend().run_variants(model, [{}] * 3)):
        np.testing.assert_allclose(result["bouton_7/v"], expected, atol=1e-10, rtol=0)
