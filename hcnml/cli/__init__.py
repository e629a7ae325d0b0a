"""The command line.

Exit status: 0 success; 1 an invalid model, a failed run or a failed check; 2 wrong usage or a missing tool.
"""

import gc
import os
import signal
import sys
from importlib import import_module
from typing import Any

import click

from hcnml.diagnostics import HcnmlError, MissingToolError, ModelError, UsageError
from hcnml.resources import VERSION

_COMMANDS = {
    "validate": "validate",
    "export": "export",
    "run": "run",
    "check": "check",
    "measure": "measure",
    "backends": "backends",
    "report": "report",
    "channels": "channels",
    "new": "new",
    "sweep": "sweep",
    "fit": "fit",
    "import": "import_",
}
"""Each command's module here, imported only when it is called."""


class _Commands(click.Group):
    """The group of commands. It imports each when it is called, and turns errors into exit statuses."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        return import_module(f"hcnml.cli.{_COMMANDS[cmd_name]}").command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except HcnmlError as problem:
            click.echo(problem if isinstance(problem, ModelError) else f"error: {problem}", err=True)
            ctx.exit(2 if isinstance(problem, UsageError | MissingToolError) else 1)
        except ModuleNotFoundError as problem:
            # `make demo` leaves out the libraries that a check does not need.
            click.echo(f"error: {problem}. To install all that hcnml needs: make install, or pip install .", err=True)
            ctx.exit(2)
        except MemoryError:
            click.echo("error: out of memory; record fewer columns or a shorter time", err=True)
            ctx.exit(1)
        except KeyboardInterrupt:
            click.echo("interrupted", err=True)
            ctx.exit(130)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(VERSION, prog_name="hcnml")
def cli() -> None:
    """Compile NeuroML cells to NEURON, NumPy, C and more, and check that they agree."""


def main() -> None:
    # Being told to stop takes the same way out as Ctrl-C, which ends the child processes.
    """Set the process up for a short, single-threaded run, and run the command line."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Nothing here gains from threads inside NumPy, and starting them takes time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    # A model is many small objects that live to the end, so searching them for cycles is mostly wasted time.
    gc.set_threshold(200_000, 20, 100)
    try:
        cli()
    finally:
        gc.freeze()
