import json
import os
import signal
import socket
import subprocess
import sys
import time

import pytest

import hcnml
from hcnml.backends import get_backend
from hcnml.resources import VERSION
from hcnml.sweeps import cluster
from hcnml.sweeps.design import Design
from hcnml.sweeps.job import Job
from hcnml.sweeps.journal import open_journal
from hcnml.sweeps.running import run_sweep
from hcnml.variants.parameters import read_axis
from tests.study.variants import write_lems, write_study
from tests.support import ROOT, invoke, require, require_backends

VARY = {"pulse.amplitude": "0,100,200 pA"}


@pytest.fixture(autouse=True)
def _compiler():
    require_backends("c")


def job(path, vary=VARY, **options):
    return Job(hcnml.load(path), Design(tuple(read_axis(*pair) for pair in vary.items()), **options), get_backend("c"))


def test_a_table_cut_anywhere_is_completed_without_running_a_finished_variant(tmp_path):
    made = job(write_study(tmp_path))
    table = run_sweep(made, tmp_path / "out").table
    whole = table.read_bytes()
    ends = [index + 1 for index, byte in enumerate(whole) if byte == ord("\n")]
    rows, ran = made.rows, []

    def noting_rows(numbers):
        ran.extend(numbers)
        return rows(numbers)

    made.rows = noting_rows
    for cut in sorted({*range(0, len(whole), 37), *ends, *(end - 1 for end in ends)}):
        table.write_bytes(whole[:cut] + b"\0" * (cut % 2))
        ran.clear()
        swept = run_sweep(made, tmp_path / "out")
        finished = max(whole[:cut].count(b"\n") - 1, 0) // 2
        assert table.read_bytes() == whole
        assert swept.resumed == finished
        assert ran == list(range(finished, 3))
        assert swept.statuses == {"undefined": 2, "ok": 4}


def test_a_killed_process_resumes(tmp_path):
    arguments = ["sweep", write_lems(tmp_path), "--vary", "gk.condDensity=x0.5..2", "--samples", "4000", "--no-plots"]
    table, size = tmp_path / "killed" / "sweep.csv", 1000
    command = [sys.executable, "-m", "hcnml", *map(str, arguments), "--threads", "1", "-o", str(table.parent)]
    for number in (signal.SIGKILL, signal.SIGTERM):
        with subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(ROOT)}, stderr=subprocess.PIPE) as child:
            while child.poll() is None and not (table.exists() and table.stat().st_size > size):
                time.sleep(0.002)
            child.send_signal(number)
            assert b"Traceback" not in child.communicate()[1]
        size = table.stat().st_size
        assert table.read_text().count("\n") < 4001
    assert "were done before" in invoke(*arguments, "-o", table.parent).stderr
    invoke(*arguments, "-o", tmp_path / "whole")
    assert table.read_bytes() == (tmp_path / "whole" / "sweep.csv").read_bytes()


def test_only_the_same_sweep_is_resumed(tmp_path):
    path, out = write_study(tmp_path), tmp_path / "out"
    first = hcnml.sweep(path, VARY, output=out)
    before = (out / "sweep.csv").read_bytes()
    for options, said in [
        ({"vary": {"pulse.amplitude": "0,100,201 pA"}}, "variants"),
        ({"vary": VARY, "set": {"gk.erev": "-80 mV"}}, "--set"),
        ({"vary": VARY, "measure": "peak"}, "measures"),
        ({"vary": VARY, "backend": "numpy"}, "backend"),
    ]:
        with pytest.raises(hcnml.RunError, match=f"cannot be resumed: .*{said}"):
            hcnml.sweep(path, output=out, **options)
    (tmp_path / "squid.nml").write_text((tmp_path / "squid.nml").read_text().replace("-77mV", "-78mV"))
    with pytest.raises(hcnml.RunError, match=r"squid\.nml has changed"):
        hcnml.sweep(path, VARY, output=out)
    assert (out / "sweep.csv").read_bytes() == before
    assert hcnml.sweep(path, VARY, output=out, restart=True)["peak"][5] != first["peak"][5]
    (out / "sweep.json").write_text(json.dumps(json.loads((out / "sweep.json").read_text()) | {"format": 2}))
    with pytest.raises(hcnml.RunError, match="format"):
        hcnml.sweep(path, VARY, output=out)


def interrupted_elsewhere(tmp_path, written_by, peak_factor):
    """Leave three of four variants, as another program computed them. The first and third of them are invalid."""
    made = job(write_study(tmp_path), {"gk.condDensity": "-1,36,-2,30 mS_per_cm2"})
    table, manifest = run_sweep(made, tmp_path / "out").table, tmp_path / "out" / "sweep.json"
    lines = table.read_text().splitlines(keepends=True)
    fields = lines[3].split(",")
    fields[3] = repr(float(fields[3]) * peak_factor)
    lines[3] = ",".join(fields)
    table.write_text("".join(lines[:7]))
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | written_by))
    return made, "".join(lines)


@pytest.mark.parametrize("written_by", [{"hcnml": "0.0.9"}, {"code": "of another processor"}])
def test_a_sweep_that_differs_by_rounding_is_resumed_and_says_so(tmp_path, written_by):
    made, whole = interrupted_elsewhere(tmp_path, written_by, 1 + 1e-11)
    for _ in range(2):
        assert run_sweep(made, tmp_path / "out").table.read_text() == whole
        stored = json.loads((tmp_path / "out" / "sweep.json").read_text())
        assert stored.items() >= (written_by | {"format": 1}).items()
        assert [(entry["hcnml"], entry["first_variant"]) for entry in stored["resumed"]] == [(VERSION, 3)]


def test_a_version_that_computes_other_values_does_not_resume(tmp_path):
    made, _ = interrupted_elsewhere(tmp_path, {"hcnml": "0.0.9"}, 1.001)
    before = {path: path.read_bytes() for path in (tmp_path / "out").glob("sweep.*")}
    with pytest.raises(hcnml.RunError, match=rf"variant 1, peak \(mV\) was .*version 0\.0\.9.*version {VERSION}"):
        run_sweep(made, tmp_path / "out")
    assert {path: path.read_bytes() for path in before} == before


def test_what_is_not_ours_is_left_alone(tmp_path):
    made, table = job(write_study(tmp_path)), tmp_path / "sweep.csv"
    table.write_text("my,data\n")
    with pytest.raises(hcnml.RunError, match="not as hcnml wrote it"):
        run_sweep(made, tmp_path, restart=True)
    assert table.read_text() == "my,data\n"
    table = run_sweep(made, tmp_path / "out").table
    heading, *rows = table.read_text().splitlines(keepends=True)
    edited = "".join([heading, *reversed(rows)])
    table.write_text(edited)
    with pytest.raises(hcnml.RunError, match=r"sweep\.csv:2 is not as hcnml wrote it"):
        run_sweep(made, tmp_path / "out")
    assert table.read_text() == edited


def test_two_sweeps_cannot_share_a_folder(tmp_path):
    made = job(write_study(tmp_path))
    with open_journal(tmp_path / "out", made, False), pytest.raises(hcnml.RunError, match="another sweep is running"):
        run_sweep(made, tmp_path / "out")


@pytest.fixture
def distributed():
    try:
        import distributed
    except ImportError:
        require(False, "Dask")
    return distributed


@pytest.mark.ci
def test_a_cluster_that_loses_a_worker_gives_the_same_table(tmp_path, distributed, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    (tmp_path / "model").mkdir()
    made = job(write_study(tmp_path / "model"), {"gk.condDensity": "x0.5..2"}, samples=4000)
    # The workers must get the files from the client.
    (tmp_path / "model").rename(tmp_path / "gone")
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, local_directory=str(tmp_path), **settings) as local,
        distributed.Client(local) as client,
    ):
        victims, killed_at = list(client.run(os.getpid).values())[:1], []

        def kill(done, total, what):
            if done and victims:
                os.kill(victims.pop(), signal.SIGKILL)
                killed_at.append(done)

        spread = run_sweep(made, tmp_path / "cluster", scheduler=local.scheduler_address, progress=kill)
    assert 0 < killed_at[0] < 1000
    assert spread.table.read_bytes() == run_sweep(made, tmp_path / "local").table.read_bytes()


@pytest.mark.ci
def test_a_worker_needs_the_same_version_but_not_the_same_code(tmp_path, distributed, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    made = job(write_study(tmp_path))
    made.code_digest = "of another processor"
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, local_directory=str(tmp_path), **settings
    ) as local:
        spread = run_sweep(made, tmp_path / "cluster", scheduler=local.scheduler_address)
        monkeypatch.setattr(cluster, "VERSION", "9.9")
        with pytest.raises(hcnml.RunError, match=f"a worker has hcnml {VERSION}, and this is 9.9"):
            run_sweep(made, tmp_path / "newer", scheduler=local.scheduler_address)
    assert spread.table.read_bytes() == run_sweep(made, tmp_path / "local").table.read_bytes()


@pytest.mark.ci
def test_an_absent_scheduler_is_wrong_usage(tmp_path, distributed, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(hcnml.UsageError, match="no Dask scheduler answers"):
            hcnml.sweep(write_lems(tmp_path), VARY, scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
