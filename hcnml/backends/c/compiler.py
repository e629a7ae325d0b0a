"""Finding a C compiler, and building the solver with it."""

import os
import platform
import shlex
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from hcnml.backends.cache import cache_folder, cached_build
from hcnml.backends.processes import find_program, run_program
from hcnml.diagnostics import MissingToolError, RunError

# No -ffast-math: it would hide the NaN by which a divergence shows.
FLAGS = ("-std=gnu11", "-O2", "-fno-math-errno", "-fno-trapping-math", "-ffp-contract=fast", "-Wno-psabi")
_SYSTEM_COMPILERS = ("cc", "gcc", "clang")
_PROCESSOR_FLAGS = ("-march=", "-mcpu=")
_HOW_TO_GET_ONE = "apt install gcc, xcode-select --install, or pip install ziglang. The numpy backend needs none"

Command = tuple[str, ...]


def compiler() -> Command:
    """Find the compiler's command: that in `CC`, or else the first of cc, gcc, clang and ziglang's that runs."""
    if chosen := _words(os.environ.get("CC", "")):
        if path := find_program(chosen[0]):
            return (path, *chosen[1:])
        raise MissingToolError(f"no C compiler was found at CC={chosen[0]}: {_HOW_TO_GET_ONE}")
    failures = []
    for command in _installed_compilers():
        # A Mac without the developer tools has a cc that only offers to install them.
        try:
            compiler_version(command)
            return command
        except MissingToolError as problem:
            failures.append(problem)
    raise failures[0] if failures else MissingToolError(f"no C compiler was found: {_HOW_TO_GET_ONE}")


def _installed_compilers() -> Iterator[Command]:
    for name in _SYSTEM_COMPILERS:
        if path := find_program(name):
            yield (path,)
    if zig := wheel_compiler():
        yield zig


def wheel_compiler() -> Command | None:
    """Give the command of the C compiler in the ziglang wheel, if that is installed."""
    spec = find_spec("ziglang")
    path = shutil.which("zig", path=Path(spec.origin).parent) if spec and spec.origin else None
    return (os.path.abspath(path), "cc") if path else None


def _words(text: str) -> list[str]:
    """Split a variable's value as a shell does. On Windows, a backslash is part of a path and escapes nothing."""
    return shlex.split(text.replace("\\", "\\\\") if platform.system() == "Windows" else text)


def _is_zig(command: Command) -> bool:
    return Path(command[0]).stem == "zig"


def _run(command: Command, arguments: Sequence[str], folder: Path) -> str:
    environment = {}
    if _is_zig(command):
        # Zig keeps the start-up code that it builds on first use. Left to itself, it does so in the home folder.
        for name in ("ZIG_GLOBAL_CACHE_DIR", "ZIG_LOCAL_CACHE_DIR"):
            environment[name] = os.environ.get(name) or str(cache_folder() / "zig")
    return run_program([*command, *arguments], folder, "the C compiler", environment)


@cache
def compiler_version(command: Command) -> str:
    """Ask the compiler for its version. Raise MissingToolError if it does not run."""
    try:
        version = _run(command, ["--version"], Path()).partition("\n")[0].strip()
    except RunError as problem:
        raise MissingToolError(f"{problem}\nSet CC to gcc or clang. The numpy backend needs no compiler") from None
    return f"zig cc, {version}" if _is_zig(command) else version


def _is_x86() -> bool:
    return platform.machine().lower() in ("x86_64", "amd64")


def target_flags() -> list[str]:
    """Give the flags that choose the processor: those in `HCNML_CFLAGS`, or else those for the present one."""
    return _words(os.environ.get("HCNML_CFLAGS", "-march=native" if _is_x86() else "-mcpu=native"))


def _as_zig_takes(flags: Sequence[str]) -> list[str]:
    """Respell gcc's flags. Zig writes x86-64-v3 as x86_64_v3, and builds for this processor unless told not to."""
    respelled = []
    for flag in flags:
        option, equals, processor = flag.partition("=")
        respelled.append(option + equals + processor.replace("-", "_") if flag.startswith(_PROCESSOR_FLAGS) else flag)
    if not any(flag.startswith(_PROCESSOR_FLAGS) for flag in flags):
        respelled.append("-mcpu=baseline")
    # Unlike the others, it writes debugging information unasked.
    return ["-g0", *respelled]


@cache
def _processor() -> str:
    """Describe the processor, so that machines that share a cache do not share native builds."""
    with suppress(OSError), open("/proc/cpuinfo", encoding="utf-8", errors="replace") as info:
        wanted = ("model name", "flags", "Features", "CPU part")
        first_core = iter(info.readline, "\n")
        return "".join(line for line in first_core if line.startswith(wanted))
    return f"{platform.machine()} {platform.processor()} {platform.node()}"


def build_library(files: Mapping[str, str], batch: bool) -> Path:
    """Build the solver as a shared library, or find it in the cache. With `batch`, a vector holds several variants."""
    command = compiler()
    version = compiler_version(command)
    flags = _as_zig_takes(target_flags()) if _is_zig(command) else target_flags()
    arguments = [*FLAGS, *flags, f"-DBATCH={int(batch)}", "-shared", "solver.c"]
    if platform.system() == "Windows":
        library = "solver.dll"
        if _is_x86() and "clang" not in version:
            # On Windows gcc aligns the stack to 16 bytes only, and yet keeps wider vectors there as if it were aligned.
            arguments.append("-mno-avx")
    else:
        library = "solver.dylib" if platform.system() == "Darwin" else "solver.so"
        arguments += ["-fPIC", "-lm"]
    arguments += ["-o", library]
    tools = f"{command} {arguments} {version} {_processor()}"
    return cached_build("c", files, tools, lambda folder: _run(command, arguments, folder)) / library
