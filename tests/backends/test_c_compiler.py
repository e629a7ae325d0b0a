"""Which compiler is used, the one from a wheel, and builds for other systems."""

import os
import platform
import shutil
import struct
import sys

import numpy as np
import pytest

import hcnml
from hcnml.backends.c import CBackend, CProgram
from hcnml.backends.c.compiler import build_library, compiler, target_flags, wheel_compiler
from tests.study.variants import write_lems
from tests.support import require, require_backends


@pytest.fixture
def zig():
    require(wheel_compiler(), "ziglang")
    return wheel_compiler()


def hide_system_compilers(monkeypatch, folder):
    monkeypatch.setenv("PATH", str(folder))
    monkeypatch.delenv("CC", raising=False)


def test_the_wheels_compiler_is_the_last_resort(zig, monkeypatch, tmp_path):
    require(shutil.which("cc"), "cc")
    monkeypatch.delenv("CC", raising=False)
    assert compiler() == (shutil.which("cc"),)
    hide_system_compilers(monkeypatch, tmp_path)
    assert compiler() == zig
    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.raises(hcnml.MissingToolError, match="CC=no-such-compiler"):
        compiler()


def test_without_any_compiler_the_wheel_is_offered(monkeypatch, tmp_path):
    hide_system_compilers(monkeypatch, tmp_path)
    monkeypatch.setitem(sys.modules, "ziglang", None)
    with pytest.raises(hcnml.MissingToolError, match="pip install ziglang"):
        compiler()


def test_a_compiler_that_does_not_run_is_passed_over(monkeypatch, tmp_path):
    hide_system_compilers(monkeypatch, tmp_path)
    monkeypatch.setitem(sys.modules, "ziglang", None)
    (tmp_path / "cc").write_text("#!/bin/sh\necho no developer tools were found\nexit 1\n")
    (tmp_path / "cc").chmod(0o755)
    with pytest.raises(hcnml.MissingToolError, match="no developer tools"):
        compiler()
    (tmp_path / "clang").write_text("#!/bin/sh\necho clang version 1\n")
    (tmp_path / "clang").chmod(0o755)
    assert compiler() == (str(tmp_path / "clang"),)


def test_a_windows_path_keeps_its_backslashes(monkeypatch):
    monkeypatch.setattr(platform, "system", lambda: "Windows")
    monkeypatch.setenv("HCNML_CFLAGS", r'-IC:\include "-IC:\Program Files\include"')
    assert target_flags() == [r"-IC:\include", r"-IC:\Program Files\include"]


def test_counts_beyond_a_long_are_refused(monkeypatch, tmp_path):
    require_backends("c")
    monkeypatch.setattr("hcnml.backends.c.library._LARGEST_LONG", 1200)
    with pytest.raises(hcnml.RunError, match="takes 1,201 numbers"):
        hcnml.simulate(write_lems(tmp_path), "c")


@pytest.fixture(scope="module")
def spikes():
    """A spike along the mossy fibre, by each method. It has gates, a kinetic scheme and a stimulus."""
    run = hcnml.load("byczkowicz2019").runs["control.spike"]
    return {"fixed": run.model, "adaptive": run.with_tolerance(1e-4).model}


@pytest.mark.ci
@pytest.mark.parametrize("flags", [None, "", "-march=x86-64-v2"])
def test_the_wheels_compiler_gives_what_the_systems_does(zig, spikes, flags, monkeypatch, tmp_path):
    if flags and platform.machine() != "x86_64":
        pytest.skip("a flag for x86-64")
    require(shutil.which("cc"), "cc")
    expected = CBackend().build(spikes)
    hide_system_compilers(monkeypatch, tmp_path)
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path))
    if flags is not None:
        monkeypatch.setenv("HCNML_CFLAGS", flags)
    assert CBackend().version().startswith("zig cc")
    program = CBackend().build(spikes)
    # Fixed steps agree to rounding. Adaptive ones may be chosen otherwise, so those agree to 0.1 mV on the upstroke.
    for traces in (program.run("fixed"), *CBackend().run_variants(spikes["fixed"], [{}] * 3)):
        np.testing.assert_allclose(traces["bouton_7/v"], expected.run("fixed")["bouton_7/v"], atol=1e-10, rtol=0)
    adaptive = program.run("adaptive")["bouton_7/v"]
    np.testing.assert_allclose(adaptive, expected.run("adaptive")["bouton_7/v"], atol=1e-4, rtol=0)
    assert os.listdir(tmp_path) == [], "zig wrote outside hcnml's cache"


def exported_by_dll(data):
    """The names in the export table of a 64-bit DLL, by Microsoft's specification of the PE format."""
    (header,) = struct.unpack_from("<I", data, 0x3C)
    assert data[header : header + 4] == b"PE\0\0"
    section_count, optional_size = struct.unpack_from("<2xH12xH", data, header + 4)
    first_section = header + 24 + optional_size
    sections = [struct.unpack_from("<8xII4xI", data, first_section + 40 * index) for index in range(section_count)]

    def place(address):
        return next(raw + address - start for size, start, raw in sections if start <= address < start + size)

    (table,) = struct.unpack_from("<I", data, header + 24 + 112)
    count, names = struct.unpack_from("<24xI4xI", data, place(table))
    starts = [place(address) for address in struct.unpack_from(f"<{count}I", data, place(names))]
    return {data[start : data.index(0, start)].decode() for start in starts}


@pytest.mark.ci
@pytest.mark.parametrize(
    ("system", "flags"),
    [
        ("Windows", "-target x86_64-windows-gnu -march=x86-64-v3"),
        ("Darwin", "-target aarch64-macos -mcpu=apple-m1"),
    ],
)
def test_the_solver_compiles_and_links_for_other_systems(zig, spikes, system, flags, monkeypatch, tmp_path):
    hide_system_compilers(monkeypatch, tmp_path)
    monkeypatch.setattr(platform, "system", lambda: system)
    monkeypatch.setenv("HCNML_CFLAGS", f"{flags} -Werror")
    for batch in (False, True):
        data = build_library(CProgram(spikes).code, batch).read_bytes()
        if system == "Windows":
            assert {"simulate", "release"} <= exported_by_dll(data)
        else:
            # Mach-O: 64 bits, for ARM, a dynamic library.
            assert struct.unpack_from("<II4xI", data) == (0xFEEDFACF, 0x0100000C, 6)
            assert b"_simulate\0" in data and b"_release\0" in data
