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
    chosen = shlex.split(os.environ.get("CC", ""))
    for name in chosen[:1] or ("cc", "gcc", "clang"):
        if path := find_program(name):
            return (path, *chosen[1:])
    raise MissingToolError(
        f"no C compiler was found{f' at CC={chosen[0]}' if chosen else ''}: "
        "apt install gcc, or xcode-select --install. The numpy backend needs none"
    )


@cache
def compiler_version(command: tuple[str, ...]) -> str:
    try:
        return run_program([*command, "--version"], Path(), "the C compiler").partition("\n")[0]
    except RunError as problem:
        raise MissingToolError(f"{problem}\nSet CC to gcc or clang. The numpy backend needs no compiler") from None


def target_flags() -> list[str]:
    native = "-march=native" if platform.machine().lower() in ("x86_64", "amd64") else "-mcpu=native"
    return shlex.split(os.environ.get("HCNML_CFLAGS", native))


@cache
def _processor() -> str:
    with suppress(OSError), open("/proc/cpuinfo") as info:
        wanted = ("model name", "flags", "Features", "CPU part")
        return "".join(line for line in iter(info.readline, "\n") if line.startswith(wanted))
    return f"{platform.machine()} {platform.processor()} {platform.node()}"


def build_library(files: Mapping[str, str], batch: bool) -> Path:
    command = [*compiler(), *FLAGS, *target_flags(), f"-DBATCH={int(batch)}", "-fPIC", "-shared"]
    command += ["solver.c", "-o", "solver.so", "-lm"]
    tools = f"{command} {compiler_version(compiler())} {_processor()}"
    return cached_build("c", files, tools, lambda folder: run_program(command, folder, "the C compiler")) / "solver.so"
