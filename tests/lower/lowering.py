"""Lowering by itself, without the rules that run before it."""

from hcnml.lems.document import read_document
from hcnml.lower.model import lower
from hcnml.lower.simulation import lems_experiment, simulation_of
from tests.support import SQUID_CHANNELS, write_simulation


def lowered(folder, body, *arguments, **options):
    """The model and the codes of its warnings."""
    document = read_document(write_simulation(folder, SQUID_CHANNELS + body, *arguments, **options))
    model, warnings = lower(lems_experiment(document, simulation_of(document)))
    return model, [warning.code for warning in warnings]
