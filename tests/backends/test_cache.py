import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from hcnml.backends.cache import cached_build
from tests.support import LEAK, ROOT, cell, require, require_backends, run_process, write_simulation


def test_a_failed_build_leaves_no_entry_and_a_good_one_is_reused(tmp_path, monkeypatch):
    monkeypatch.setenv("HCNML_CACHE", str(tmp_path))
    with pytest.raises(ZeroDivisionError):
        cached_build("test", {"a": "1"}, "tool", lambda folder: 1 / 0)
    assert not [entry for entry in tmp_path.iterdir() if entry.is_dir()]
    builds = []
    requests = [({"a": "1"}, "tool"), ({"a": "1"}, "tool"), ({"a": "2"}, "tool"), ({"a": "1"}, "newer tool")]
    folders = [cached_build("test", files, tools, builds.append) for files, tools in requests]
    assert folders[0] == folders[1]
    assert len(set(folders)) == 3
    assert len(builds) == 3


def test_two_processes_share_a_cold_cache(tmp_path):
    require_backends("c")
    path = write_simulation(tmp_path, LEAK + cell())
    cache = tmp_path / "a cache"

    def run(name):
        return run_process("run", path, "-o", tmp_path / name, environment={"HCNML_CACHE": str(cache)})

    with ThreadPoolExecutor() as pool:
        for done in pool.map(run, "ab"):
            assert done.returncode == 0, done.stderr
    assert (tmp_path / "a/out.dat").read_bytes() == (tmp_path / "b/out.dat").read_bytes()
    assert len([entry for entry in cache.iterdir() if entry.is_dir()]) == 1


def processes_with(marker):
    """List the processes whose environment holds the marker, which children inherit."""
    found = []
    for environment in Path("/proc").glob("[0-9]*/environ"):
        try:
            if marker.encode() in environment.read_bytes():
                found.append(environment.parent)
        except OSError:
            continue
    return found


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_an_interrupt_leaves_no_child_and_no_broken_entry(tmp_path, backend):
    """It catches NEURON while it builds, NumPy in its child process, and C inside the solver."""
    require(Path("/proc/self/environ").exists(), "/proc")
    cache = tmp_path / "cache"
    (tmp_path / "study.toml").write_text(
        'format = 1\ncells.neuron = "LEMS_test.xml"\n'
        'protocols.long = { settle = "900 s", duration = "1 ms", step = "0.001 ms" }\n'
    )
    write_simulation(tmp_path, LEAK + cell())
    command = [sys.executable, "-m", "hcnml", "run", tmp_path, "--backend", backend, "-o", tmp_path / "results"]
    environment = os.environ | {"HCNML_CACHE": str(cache), "PYTHONPATH": str(ROOT)}

    def as_in_a_terminal():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(
        command, env=environment, stderr=subprocess.PIPE, text=True, preexec_fn=as_in_a_terminal
    ) as run:
        if backend == "c":
            wait_until(lambda: "solver.so" in Path(f"/proc/{run.pid}/maps").read_text())
        else:
            wait_until(lambda: len(processes_with(str(cache))) > (3 if backend == "neuron" else 1))
        run.send_signal(signal.SIGINT)
        errors = run.communicate(timeout=120)[1]
    assert run.returncode == 130, errors
    assert "Traceback" not in errors
    wait_until(lambda: not processes_with(str(cache)))
    assert [entry.name[:2] for entry in cache.glob("*") if entry.is_dir()] == (["c-"] if backend == "c" else [])
    assert not (tmp_path / "results").exists()
