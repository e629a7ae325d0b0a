"""hcnml import"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from hcnml.cli.options import Command, QuantityType, limit_option
from hcnml.limits import Limits

_RECONSTRUCTION, _MECHANISM, _MODEL = "a reconstruction", "a mod file", "a NEURON model"
_KINDS = {".mod": _MECHANISM, ".hoc": _MODEL, ".ses": _MODEL, ".oc": _MODEL, ".nrn": _MODEL, ".py": _MODEL}
_OPTIONS = {
    _RECONSTRUCTION: ("d_lambda", "frequency", "resistivity", "capacitance"),
    _MODEL: ("mod", "call", "time_limit", "as_json", "no_verify"),
    _MECHANISM: ("as_json", "no_verify"),
}


def _positive_option(name: str, unit: str, default: str, help: str) -> Callable[[Command], Command]:
    positive = QuantityType(unit, above=0, too_low="it must be above 0")
    return click.option(name, type=positive, default=default, show_default=True, metavar="VALUE", help=help)


@click.command("import")
@click.argument("files", nargs=-1, required=True, type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option(
    "-o", "--output", type=Path, default=".", metavar="PATH", help="A folder or, for a reconstruction, a .nml file."
)
@click.option("--json", "as_json", is_flag=True, help="Print the report on mod files or a NEURON model as JSON.")
@click.option("--no-verify", is_flag=True, help="Do not hold each mod file by itself to NEURON.")
@click.option(
    "--mod",
    multiple=True,
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    metavar="FOLDER",
    help="Where the model's mod files are. Default: beside its first file.",
)
@click.option("--call", multiple=True, metavar="STATEMENT", help="hoc or Python to carry out after the model's files.")
@_positive_option("--time-limit", "s", "180 s", "How long the model's code may run without a result.")
@_positive_option("--d-lambda", "", "0.1", "The longest compartment, as a fraction of the length constant.")
@_positive_option("--frequency", "Hz", "100 Hz", "The frequency at which that length constant is taken.")
@_positive_option("--resistivity", "ohm_cm", "100 ohm_cm", "The reconstruction's axial resistivity.")
@_positive_option("--capacitance", "uF/cm2", "1 uF/cm2", "The reconstruction's specific capacitance.")
@limit_option
def command(files: tuple[Path, ...], output: Path, limits: Limits, **options: Any) -> None:
    """Turn a reconstruction, mod files or a NEURON model into NeuroML.

    An SWC or Neurolucida file becomes a passive cell. Each mod file becomes a channel, a pool or a synapse.

    The hoc or Python files of a NEURON model become a study. This RUNS THE MODEL'S CODE and compiles its mod files, so
    use it only on a model that you would run yourself.
    """
    kind = _kind(files, is_model=bool(options["mod"] or options["call"]))
    own = _own_options(kind, options)
    if kind == _MODEL:
        from hcnml.cli.import_model import import_model
        from hcnml.conversion.cells.source import ModelSource

        source = ModelSource(files, own["mod"], own["call"], own["time_limit"])
        import_model(source, output, own["as_json"], limits, not own["no_verify"])
    elif kind == _MECHANISM:
        from hcnml.cli.import_mechanisms import import_mechanisms

        click.get_current_context().exit(import_mechanisms(files, output, own["as_json"], limits, not own["no_verify"]))
    else:
        from hcnml.cli.import_reconstruction import import_reconstruction
        from hcnml.importers.swc_neuroml import DLambda

        import_reconstruction(files[0], output, DLambda(own.pop("d_lambda"), **own), limits)


def _kind(files: tuple[Path, ...], is_model: bool) -> str:
    """Tell what the files are, by their endings. They must all be the same. Many hoc files have no ending."""
    kinds = {**_KINDS, "": _MODEL} if is_model else _KINDS
    first, *others = dict.fromkeys(kinds.get(file.suffix.lower(), _RECONSTRUCTION) for file in files)
    if others:
        hint = "; name the model's mod files with --mod FOLDER" if {first, *others} == {_MODEL, _MECHANISM} else ""
        raise click.UsageError(f"{first} and {others[0]} cannot be imported together{hint}")
    if first == _RECONSTRUCTION and len(files) > 1:
        raise click.UsageError("import one reconstruction at a time")
    return first


def _own_options(kind: str, options: dict[str, Any]) -> dict[str, Any]:
    """Pick out the options for one kind of file, and refuse any other that was given."""
    context = click.get_current_context()
    for parameter in context.command.params:
        name = str(parameter.name)
        is_given = name in options and context.get_parameter_source(name) != ParameterSource.DEFAULT
        if is_given and name not in _OPTIONS[kind]:
            raise click.UsageError(f"{parameter.opts[0]} does not apply to {kind}")
    return {name: options[name] for name in _OPTIONS[kind]}
