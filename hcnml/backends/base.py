"""What a backend is. See docs/backends.md for adding one."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from hcnml.diagnostics import Diagnostic, MissingToolError, ModelError, RunError
from hcnml.model.circuit import InitialState, Model
from hcnml.model.links import refusals_of_links
from hcnml.model.traces import Traces

LARGEST_POTENTIAL = 1e6
"""mV. A run whose potential passes this, or is not a number, has diverged."""


class DivergenceError(RunError):
    """The potential ran away in step `step` of phase `phase`. `divergence.explain` finds where and why."""

    def __init__(self, phase: int, step: int) -> None:
        super().__init__(phase, step)
        self.phase = phase
        self.step = step


class Program(ABC):
    """Built code for some named models. Its methods may be called from several threads at once."""

    @abstractmethod
    def run(self, name: str) -> Traces:
        """Run the model of that name. Raise DivergenceError if its potential runs away."""


class Backend(ABC):
    """A target that Models are exported to and, as a rule, run on."""

    name: str
    summary: str
    follows_neuron: bool = True
    """Whether it has NEURON's compartments and fixed step, and so must agree with its like to rounding."""
    simulates: bool = True
    """False for a format that can only be exported to."""
    adapts: bool = False
    """Whether it has the adaptive method. If not, it is never handed a model that asks for it."""
    thins: bool = False
    """Whether it records only every `Model.sample_every`th step. If not, its traces are thinned afterwards."""
    batch_width: int = 1
    """How many variants `run_variants` steps side by side. Above 1, sweeps and fits hand it large batches."""
    runs_links: bool = False
    """Whether it computes `PointProcess.links`. If not, hcnml refuses it a model that has any."""

    @abstractmethod
    def version(self) -> str:
        """Give the version of its tools. Raise MissingToolError, saying how to get them, if they are absent."""

    @abstractmethod
    def render(self, models: Mapping[str, Model]) -> dict[str, str]:
        """Give the text of each file of a standalone export, by relative path. What models share is written once."""

    @abstractmethod
    def build(self, models: Mapping[str, Model]) -> Program:
        """Make the files that `render` gives runnable."""

    def refusals(self, model: Model) -> list[Diagnostic]:
        """List what this backend cannot do for the model, with file and line. `render` and `build` raise the same."""
        return []

    def omissions(self, model: Model) -> list[Diagnostic]:
        """List warnings of what `render` leaves out for a model that it does not refuse."""
        return []

    def require_support(self, models: Mapping[str, Model]) -> None:
        """Raise ModelError with the refusals of any of the models, each once."""
        found = []
        for model in models.values():
            found += self.link_refusals(model) + self.refusals(model)
        if found:
            raise ModelError(dict.fromkeys(found))

    def link_refusals(self, model: Model) -> list[Diagnostic]:
        """List an error for each component that has links, unless this backend runs them."""
        hint = "the numpy, neuron and c backends can"
        return [] if self.runs_links else refusals_of_links(model, f"{self.name} cannot run", hint)

    def require_links(self, models: Iterable[Model]) -> None:
        """Raise ModelError if a model has links that this backend would pass over. Call it before handing one on."""
        for model in models:
            if found := self.link_refusals(model):
                raise ModelError(found)

    def is_usable(self) -> bool:
        """Tell whether the tools that it needs are present."""
        try:
            self.version()
        except MissingToolError:
            return False
        return True

    def run_variant(
        self, model: Model, values: Mapping[str, float], initial_state: InitialState | None = None
    ) -> Traces | DivergenceError:
        """Run one variant as `run_variants` does. A backend with a faster way for a single one overrides this."""
        return self.run_variants(model, [values], [initial_state] if initial_state else [])[0]

    def run_variants(
        self, model: Model, variants: Sequence[Mapping[str, float]], initial_states: Sequence[InitialState] = ()
    ) -> list[Traces | DivergenceError]:
        """Run the model once for each set of SI values for addresses in `model.tunable`.

        `initial_states` has one for each variant if the model starts from its steady state, and is empty otherwise.
        """
        models = [model.with_values(values) for values in variants]
        for index, state in enumerate(initial_states):
            models[index] = replace(models[index], initial_state=state)
        program = self.build({str(index): variant for index, variant in enumerate(models)})
        results: list[Traces | DivergenceError] = []
        for index in range(len(variants)):
            try:
                results.append(program.run(str(index)))
            except DivergenceError as divergence:
                results.append(divergence)
        return results
