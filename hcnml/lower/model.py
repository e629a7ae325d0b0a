"""An Experiment to a Model."""

from pathlib import PurePath

from hcnml.diagnostics import Diagnostic, ModelError, refusal
from hcnml.lower.context import Context
from hcnml.lower.experiment import Experiment, Recording
from hcnml.lower.link_starts import with_link_starts
from hcnml.lower.links import add_links
from hcnml.lower.network import Network
from hcnml.lower.probes import ProbeBuilder
from hcnml.lower.tissue import Tissue
from hcnml.model.circuit import Model, Probe, Value
from hcnml.symbolic import dimensions as dim
from hcnml.symbolic.expression import symbols

DEFAULT_CELSIUS = 6.3
"""NEURON's, which is what a network without a temperature gets through jNeuroML."""
TEMPERATURE_HINT = 'write <network type="networkWithTemperature" temperature="…">'


def lower(experiment: Experiment) -> tuple[Model, list[Diagnostic]]:
    """Give the Model of an experiment, and the warnings met on the way.

    Raises ModelError at the first thing that cannot be done right.
    """
    context = Context(experiment.document, experiment.refinement)
    element, limits = experiment.network, experiment.document.limits
    limits.require("steps", sum(phase.steps for phase in experiment.phases), "time steps", experiment.where)
    samples = (experiment.phases[-1].steps + 1) * (len(experiment.recordings) + 1)
    limits.require("samples", samples, "recorded samples", experiment.where)
    network = Network(context, experiment)
    if not network.cells:
        raise refusal("missing-element", f"{element.title} has no cells", element.at())
    tissue = Tissue(network, experiment.tissue) if experiment.tissue else None
    probes = _probes(network, experiment, tissue)
    add_links(network.builder, probes)
    spikes = {recording.name: _spike_source(network, recording) for recording in experiment.spike_recordings}
    celsius = Value(DEFAULT_CELSIUS)
    conditions = element if "temperature" in element.attributes else experiment.settings
    if conditions is not None and "temperature" in conditions.attributes:
        celsius = context.bind(conditions, "temperature", dim.TEMPERATURE, 1)._replace(offset=-dim.ZERO_CELSIUS)
    gate_potential = None
    if "gatePotential" in element.attributes:
        gate_potential = context.bind(element, "gatePotential", dim.VOLTAGE, 1e3)
    model = Model(
        name=experiment.name,
        source=PurePath(experiment.where.file).name,
        cells=tuple(network.cells),
        points=tuple(network.points),
        sources=tuple(network.sources),
        connections=tuple(network.connections),
        phases=experiment.phases,
        probes=probes,
        recorded_spikes=spikes,
        files=experiment.files,
        celsius=celsius,
        values=context.values,
        tunable=context.tunable,
        gate_potential=gate_potential,
        tolerance=experiment.tolerance,
        starts_steady=experiment.starts_steady,
        origin=experiment,
        pending_waveforms=tuple(network.pending_waveforms),
    )
    if tissue and tissue.gives_temperature:
        model = tissue.with_temperature(model)
    elif celsius.address is None:
        _warn_of_missing_temperature(context, experiment, model)
    return with_link_starts(model, network.builder), [*experiment.warnings, *context.warnings]


def _probes(network: Network, experiment: Experiment, tissue: Tissue | None) -> tuple[Probe, ...]:
    """Build a probe for each recording. Paths do not depend on each other, so all wrong ones are reported together."""
    probes = []
    problems: list[Diagnostic] = []
    for recording in experiment.recordings:
        try:
            of_tissue = tissue.probe(recording) if tissue else None
            probes.append(of_tissue or ProbeBuilder(network, recording).build())
        except ModelError as problem:
            problems += problem.diagnostics
    if problems:
        raise ModelError(problems)
    return tuple(probes)


def _spike_source(network: Network, recording: Recording) -> int:
    path = ProbeBuilder(network, recording)
    return network.source(path.end, recording.where, path.emitter())


def _warn_of_missing_temperature(context: Context, experiment: Experiment, model: Model) -> None:
    names = [mechanism.name for mechanism in model.mechanisms if "celsius" in symbols(*mechanism.expressions())]
    if names:
        hint = (
            TEMPERATURE_HINT
            if context.types.is_a(experiment.network, "network")
            else "put the cell in a network that has one"
        )
        message = f'"{names[0]}" depends on the temperature, and none is given; {DEFAULT_CELSIUS} degC is used'
        context.warn("no-temperature", message, experiment.network.at(), f"{hint}, or give --set temperature=…")
