"""--allow CODE. The expected values are closed forms."""

from math import exp

import pytest
from click.testing import CliRunner

import hcnml
from hcnml.cli import cli
from hcnml.study.sources import Sources

# The derivative lacks its 1/time, so in SI it counts per second.
LEAKY = """<Lems><Target component="sim"/><Include file="Cells.xml"/><Include file="Networks.xml"/>
<Include file="Simulation.xml"/>
<ComponentType name="leaky" extends="baseCell"><Exposure name="x" dimension="none"/><Dynamics>
  <StateVariable name="x" dimension="none" exposure="x"/>
  <TimeDerivative variable="x" value="200 * (1 - x)"/>
</Dynamics></ComponentType>
<leaky id="one"/><network id="net"><population id="p" component="one" size="1"/></network>
<Simulation id="sim" length="5ms" step="0.1ms" target="net">
  <OutputFile id="f" fileName="x.dat"><OutputColumn id="x" quantity="p[0]/x"/></OutputFile>
</Simulation></Lems>"""


@pytest.fixture
def leaky(tmp_path):
    path = tmp_path / "LEMS_leaky.xml"
    path.write_text(LEAKY)
    return path


def test_the_error_names_the_flag_and_stays_as_a_warning(leaky):
    (refused,) = hcnml.validate(leaky)
    assert refused.severity == "error"
    assert "--allow dimension-mismatch" in refused.message
    (allowed,) = hcnml.validate(leaky, allow="dimension-mismatch")
    assert (allowed.severity, allowed.code, allowed.line) == ("warning", "dimension-mismatch", 5)


def test_an_allowed_model_is_computed_in_si(leaky, tmp_path):
    options = ["--backend", "numpy", "-o", str(tmp_path / "out"), "--allow", "dimension-mismatch"]
    assert CliRunner().invoke(cli, ["run", str(leaky), *options]).exit_code == 0
    last_row = (tmp_path / "out" / "x.dat").read_text().splitlines()[-1]
    assert float(last_row.split()[1]) == pytest.approx(1 - exp(-1), rel=1e-6)


def test_other_codes_are_wrong_usage(leaky):
    assert CliRunner().invoke(cli, ["validate", str(leaky), "--allow", "unknown-channel"]).exit_code == 2
    with pytest.raises(hcnml.UsageError, match="cannot be allowed"):
        hcnml.load(leaky, allow=["unknown-channel"])


def test_what_is_allowed_travels_with_the_sources(leaky, tmp_path):
    sources = Sources.of(hcnml.load(leaky, allow="dimension-mismatch"))
    assert sources.load_in(tmp_path / "worker").runs
    assert sources.provenance(hcnml.backends.get_backend("numpy"))["allow"] == ["dimension-mismatch"]
