"""The way to NumPy and C, in a Python from which all is hidden that Windows lacks, and whose encoding is not UTF-8."""

import json
import os
import subprocess
import sys

import pytest

from tests.study.variants import write_study
from tests.support import ROOT, require_backends, run_process

# Python reads this at its start, so it holds in the child processes too. The lists follow "Availability: Unix" in
# Python's manual.
SITECUSTOMIZE = """
# On Linux, these need what is hidden below. On Windows they use other means.
import filelock, numpy, platform, shutil, subprocess, sysconfig
platform.uname(), sysconfig.get_config_vars()
import os, signal, sys, warnings

for name in "fcntl grp posix pty pwd readline resource syslog termios tty".split():
    sys.modules[name] = None
for name in '''chown fchmod fchown fdatasync fork forkpty getegid geteuid getgid getloadavg getpgid getpgrp getuid
        killpg lockf mkfifo nice posix_spawn pread pwrite sched_getaffinity sched_setaffinity setpgid setsid statvfs
        symlink sysconf uname wait wait3 wait4'''.split():
    vars(os).pop(name, None)
for name in "SIGALRM SIGCHLD SIGHUP SIGKILL SIGPIPE SIGQUIT SIGUSR1 alarm pause pthread_kill setitimer".split():
    vars(signal).pop(name, None)
warnings.filterwarnings("error", category=EncodingWarning, module="hcnml|__main__")
"""


@pytest.fixture
def environment(tmp_path):
    (tmp_path / "hiding").mkdir()
    (tmp_path / "hiding/sitecustomize.py").write_text(SITECUSTOMIZE)
    return {
        "PYTHONPATH": os.pathsep.join([str(tmp_path / "hiding"), str(ROOT)]),
        "PYTHONWARNDEFAULTENCODING": "1",
        "PYTHONIOENCODING": "cp1252",
        "HCNML_CACHE": str(tmp_path / "a cache"),
    }


def test_the_commands_work(environment, tmp_path):
    require_backends("c")
    folder = tmp_path / "Müller lab"
    folder.mkdir()
    study = write_study(folder, '[measures.rest]\nprotocol = "fire"\npaper = { plain = "−65, at 10 MΩ" }\n')

    def succeeds(*arguments):
        done = run_process(*arguments, environment=environment, encoding="cp1252")
        assert done.returncode == 0, done.stderr
        return done.stdout

    report = json.loads(succeeds("check", study, "--backends", "numpy,c", "--json", "--html", folder / "check.html"))
    assert {tuple(result["compared"]) for result in report["results"]} == {("numpy", "c")}
    for _ in range(2):  # The second finds the table, and resumes.
        succeeds("sweep", study, "--vary", "gk.condDensity=x1,2", "--measure", "peak", "-o", folder / "sweep")
    assert (folder / "sweep/sweep.csv").read_text(encoding="utf-8").count(",ok,") == 4
    succeeds("run", study, "--cell", "plain", "-o", folder / "results")
    assert list((folder / "results").rglob("*.dat"))
    succeeds("export", study, "--to", "numpy", "-o", folder / "export")
    assert (folder / "export/solver.py").exists()


def test_an_interrupt_ends_a_child(environment):
    script = """
import _thread, os, signal, sys, threading
from pathlib import Path
from hcnml.backends.processes import in_parallel, run_program

assert not hasattr(os, "killpg")
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
# As Ctrl-C on Windows, this wakes no thread that waits.
threading.Timer(0.5, _thread.interrupt_main).start()
try:
    in_parallel(lambda _: run_program([sys.executable, "-c", "import time; time.sleep(100)"], Path(), "a sleep"), [0])
except KeyboardInterrupt:
    print("interrupted")
"""
    done = subprocess.run([sys.executable, "-c", script], env=os.environ | environment, capture_output=True, timeout=60)
    assert done.stdout == b"interrupted\n", done.stderr
