"""Files from strangers reach nothing outside themselves, and oversized ones are refused within a cap."""

import json
import resource
import socket

import pytest

import hcnml
from tests.rules.support import MODEL, edited
from tests.support import LEAK, cell, invoke, run_process, write_neuroml

MEMORY = 1536 * 2**20
CPU_SECONDS = 30


def validate_under_cap(*paths):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
        resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS, CPU_SECONDS))

    result = run_process("validate", *paths, "--json", preexec_fn=cap, environment={"OPENBLAS_NUM_THREADS": "1"})
    assert result.stderr == ""
    assert result.returncode in (0, 1)
    return json.loads(result.stdout)["diagnostics"]


@pytest.mark.parametrize(
    "doctype",
    [
        '<!DOCTYPE neuroml [<!ENTITY x SYSTEM "private.txt">]>',
        '<!DOCTYPE neuroml [<!ENTITY % p SYSTEM "private.txt"> %p;]>',
        '<!DOCTYPE neuroml SYSTEM "private.txt">',
    ],
)
def test_entities_are_refused(tmp_path, doctype):
    (tmp_path / "private.txt").write_text("confidential")
    (tmp_path / "model.nml").write_text(f'{doctype}\n<neuroml><iafCell id="a&x;"/></neuroml>')
    (found,) = hcnml.validate(tmp_path / "model.nml")
    assert found.code == "xml-entity"
    assert "confidential" not in str(found)


def test_an_included_file_that_is_no_model_is_not_quoted(tmp_path):
    (tmp_path / "private.txt").write_text("confidential")
    (found,) = hcnml.validate(write_neuroml(tmp_path / "model.nml", '<include href="private.txt"/>'))
    assert found.code == "wrong-format"
    assert "confidential" not in str(found)


def test_nothing_is_fetched(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        url = f"http://127.0.0.1:{server.getsockname()[1]}/x"
        text = f'<!DOCTYPE neuroml SYSTEM "{url}"><neuroml xsi:schemaLocation="{url}"><include href="{url}"/></neuroml>'
        (tmp_path / "model.nml").write_text(text)
        (found,) = hcnml.validate(tmp_path / "model.nml")
        assert found.code == "missing-include"
        assert "fetches nothing" in found.hint
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize("name", ["file_bytes", "elements", "nesting", "compartments", "steps", "samples"])
def test_each_limit_is_set_by_the_flag(tmp_path, name):
    (tmp_path / "model.xml").write_text(MODEL, encoding="utf-8")
    refused = invoke("validate", tmp_path / "model.xml", "--limit", f"{name}=3")
    assert refused.exit_code == 1
    assert f"--limit {name}=N" in refused.stderr
    assert invoke("validate", tmp_path / "model.xml", "--limit", f"{name}=1e5").exit_code == 0


def test_a_limit_can_be_raised(tmp_path):
    (tmp_path / "model.xml").write_text(edited(MODEL, 'length="5 ms"', 'length="10 hour"')[0], encoding="utf-8")
    assert invoke("validate", tmp_path / "model.xml").exit_code == 1
    assert invoke("validate", tmp_path / "model.xml", "--limit", "steps=1e10", "--limit", "samples=1e10").exit_code == 0


def test_oversized_models_are_refused_within_a_cap(tmp_path):
    laughs = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
    doubling = "".join(
        f'<doubleSynapse id="s{n}" synapse1="s{n + 1}" synapse2="s{n + 1}" synapse1Path="./a" synapse2Path="./b"/>'
        for n in range(60)
    )
    edits = {
        "cells": ('size="2"', 'size="1e12"'),
        "compartments": ('size="2"', 'size="900000"'),
        "divisions": ('value="3"', 'value="32767"', 'size="2"', 'size="1000"'),
        "steps": ('step="0.025 ms"', 'step="1e-12 ms"'),
        "samples": ('length="5 ms"', 'length="2 hour"'),
        "nesting": ("<notes>", "<notes>" + "<a>" * 200_000),
        "brackets": ("speed * shape", "(" * 100_000),
        "laughs": ("<Lems ", f'<!DOCTYPE Lems [<!ENTITY e0 "ha">{laughs}]><Lems ', "<notes>", "<notes>&e12;"),
        "doubling": ('<decaying id="contact"', f'{doubling}<decaying id="s60"', '"contact"', '"s0"'),
    }
    for name, edit in edits.items():
        (tmp_path / f"{name}.nml").write_text(edited(MODEL, *edit)[0], encoding="utf-8")
    with open(tmp_path / "huge.nml", "wb") as sparse:
        sparse.truncate(2**32)
    found = validate_under_cap(*sorted(tmp_path.iterdir()))
    special = {"brackets": "expression-syntax", "laughs": "xml-entity", "doubling": "reference-cycle"}
    expected = {str(path): special.get(path.stem, "limit-exceeded") for path in tmp_path.iterdir()}
    assert {one["file"]: one["code"] for one in found} == expected


@pytest.mark.ci
def test_a_flood_of_elements_is_refused_within_a_cap(tmp_path):
    path = write_neuroml(tmp_path / "flood.nml", "<a/>" * 20_000_000)
    assert [found["code"] for found in validate_under_cap(path)] == ["limit-exceeded"]


@pytest.mark.ci
def test_a_cell_of_20000_segments_is_valid_within_a_cap(tmp_path):
    link = '<parent segment="{}"/>'
    start = '<proximal x="0" y="0" z="0" diameter="1"/>'
    segments = "\n".join(
        f'<segment id="{n}">{link.format(n - 1) if n else start}'
        f'<distal x="{n + 1}" y="0" z="0" diameter="1"/></segment>'
        for n in range(20_000)
    )
    groups = "\n".join(f'<segmentGroup id="g{n}"><member segment="{n}"/></segmentGroup>' for n in range(20_000))
    assert validate_under_cap(write_neuroml(tmp_path / "long.nml", LEAK + cell(segments=segments + groups))) == []
