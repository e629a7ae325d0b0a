"""The system's C compiler."""

import os
import platform
import shlex
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path

from hcnml.backends.cache import cached_build
from hcnml.backends.processes import find_program, run_program
from hcnml.diagnostics import MissingToolError, RunError

# No -ffast-math: it would hide the NaN by which a divergence shows.
FLAGS = ("-std=gnu11", "-O2", "-fno-math-errno", "-fno-trapping-math", "-ffp-contract=fast", "-Wno-psabi")


def compiler() -> tuple[str, ...]:
    """Find the compiler's command: that in `CC`, or else the first of cc, gcc and clang."""
    chosen = shlex.split(os.environ.get("CC", ""))
    candidates = [chosen[0]] if chosen else ["cc", "gcc", "clang"]
    for name in candidates:
        if path := find_program(name):
            return (path, *chosen[1:])
    where = f" at CC={chosen[0]}" if chosen else ""
    raise MissingToolError(
        f"no C compiler was found{where}: apt install gcc, or xcode-select --install. The numpy backend needs none"
    )


@cache
def compiler_version(command: tuple[str, ...]) -> str:
    """Ask the compiler for its version. Raise MissingToolError if it does not run."""
    try:
        return run_program([*command, "--version"], Path(), "the C compiler").partition("\n")[0]
    except RunError as problem:
        raise MissingToolError(f"{problem}\nSet CC to gcc or clang. The numpy backend needs no compiler") from None


def target_flags() -> list[str]:
    """Give the flags that choose the processor: those in `HCNML_CFLAGS`, or else those for the present one."""
    native = "-march=native" if platform.machine().lower() in ("x86_64", "amd64") else "-mcpu=native"
    return shlex.split(os.environ.get("HCNML_CFLAGS", native))


@cache
def _processor() -> str:
    """Describe the processor, so that machines that share a cache do not share native builds."""
    with suppress(OSError), open("/proc/cpuinfo") as info:
        wanted = ("model name", "flags", "Features", "CPU part")
        first_core = iter(info.readline, "\n")
        return "".join(line for line in first_core if line.startswith(wanted))
    return f"{platform.machine()} {platform.processor()} {platform.node()}"


def build_library(files: Mapping[str, str], batch: bool) -> Path:
    """Build the solver as a shared library, or find it in the cache. With `batch`, a vector holds several variants."""
    command = [*compiler(), *FLAGS, *target_flags(), f"-DBATCH={int(batch)}", "-fPIC", "-shared"]
    command += ["solver.c", "-o", "solver.so", "-lm"]
    tools = f"{command} {compiler_version(compiler())} {_processor()}"
    return cached_build("c", files, tools, lambda folder: run_program(command, folder, "the C compiler")) / "solver.so"
