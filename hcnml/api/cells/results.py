"""What a `Cell` gives back: a response, a curve, or one measured value."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from hcnml.api.cells.running import PreparedDesign, Variant, in_python_terms, prepared
from hcnml.backends import get_backend
from hcnml.diagnostics import Diagnostic, ModelError, UnknownNameError, UsageError
from hcnml.experiments.design import Design
from hcnml.lems.quantities import quantity_text
from hcnml.measures import UndefinedMeasureError
from hcnml.model.shown_units import with_unit
from hcnml.model.traces import Samples, Traces
from hcnml.names import identifier
from hcnml.study.file.table import Keywords
from hcnml.study.measures.definition import KINDS, Arguments
from hcnml.study.running import Outcome, take_measures
from hcnml.study.setup import Setup
from hcnml.study.signals import RESETS, Recorded

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes


@dataclass(eq=False)
class Performed:
    """A design on a variant of a cell, which is run when its runs are first needed.

    A pickled copy keeps its measures but not its runs, which it makes again if it is asked for more.
    """

    variant: Variant
    design: Design
    backend: str

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("preparation", "runs")}

    @cached_property
    def preparation(self) -> PreparedDesign:
        return prepared(self.variant, self.design)

    @cached_property
    def runs(self) -> Mapping[str, Recorded]:
        return self.preparation.run(self.variant, self.design, get_backend(self.backend))

    @property
    def warnings(self) -> list[Diagnostic]:
        of_runs = [self.preparation.placed(found) for run in self.runs.values() for found in run.traces.warnings]
        return [*self.preparation.warnings, *of_runs]

    @cached_property
    def outcomes(self) -> dict[tuple[str, str], Outcome]:
        return take_measures(self.preparation.study, self.runs)

    def outcome(self, measure: str) -> Outcome:
        return self.outcomes[self.variant.source.name, measure]

    def measured(self, name: str) -> Measured:
        """Give one of the design's measures. Raises UndefinedMeasureError."""
        outcome = self.outcome(name)
        if isinstance(outcome, str):
            raise UndefinedMeasureError(f"{name} is undefined: {in_python_terms(outcome)}")
        return Measured(outcome, self.preparation.study.measures[name].unit_name, (self, name))

    def _with_runs(self, design: Design, run: Recorded) -> Performed:
        """Give another design, of which this is known to be the one run."""
        other = replace(self, design=design)
        other.runs = {f"{self.variant.source.name}.{self.preparation.protocol}": run}
        return other

    def with_measure(self, name: str, keys: Mapping[str, Any]) -> Performed:
        """Give the single run with one measure. It is made again only if that needs more to be recorded."""
        measuring = replace(self, design=replace(self.design, measures={name: dict(keys)}, panels=()))
        model, (run,) = measuring.preparation.tuned.model, self.runs.values()
        if model.dimensions.keys() <= run.traces.keys() and model.recorded_spikes.keys() <= run.traces.spikes.keys():
            return self._with_runs(measuring.design, run)
        return measuring

    def usual_site(self, kind: str, stimulus: str | None) -> str:
        """Give the site at which a measure is meant if it names none: the first recorded, or that of the step."""
        protocol, default = self.design.protocol, self.variant.source.default_site.name
        if kind != "input_resistance":
            return str(next(iter(protocol["record"]), "").partition("/")[0] or default)
        steps = [
            table for name, table in protocol["stimuli"].items() if name == stimulus or not name.startswith("hold")
        ]
        return str(protocol["stimuli"].get(stimulus, steps[0] if steps else {}).get("site", default))

    def takes_site(self, kind: str, keys: Mapping[str, Any]) -> bool:
        """Tell whether a kind of measure reads the key `site`. Some name their sites otherwise, or read a clamp."""
        table, setup = Keywords({**keys, "site": ""}).root, next(iter(self.preparation.study.runs.values())).describe
        assert isinstance(setup, Setup)
        # Any mistake in the keys is reported when the measure is read for good.
        with suppress(ModelError, KeyError):
            KINDS[kind].read(Arguments(table, setup.protocol, {}))
        return "site" not in table.rest()

    def responses(self) -> list[Response]:
        """Give each run as a response of its own."""
        varied = self.design.protocol.get("vary", {})
        found = []
        for index, run in enumerate(self.runs.values()):
            protocol = {key: value for key, value in self.design.protocol.items() if key != "vary"}
            protocol["stimuli"] = {name: dict(table) for name, table in protocol["stimuli"].items()}
            for address, values in varied.items():
                stimulus, _, attribute = address.partition(".")
                protocol["stimuli"][stimulus][attribute] = values[index]
            own = self._with_runs(Design(protocol, files=self.design.files), run)
            time, columns, dimensions = run.time, run.traces.columns, run.model.dimensions
            spikes = {"cell": run.traces.spikes[RESETS]} if RESETS in run.traces.spikes else {}
            warnings = tuple(map(self.preparation.placed, run.traces.warnings))
            found.append(Response(time, columns, spikes, warnings=warnings, dimensions=dimensions, _performed=own))
        return found


class Measured(float):
    """One measured value: a float, in the unit that `unit` names.

    It can stand for a quantity wherever a Cell or a stimulus takes one, also times a bare number. Any other arithmetic
    gives a plain float, and so does a format such as f"{value} pA".

    Attributes:
        unit: Such as "pA"; empty for a ratio or a count.

    Examples:
        >>> rest = hcnml.Cell("byczkowicz2019", "control").run(duration="1 ms").measure("rest")
        >>> round(rest), rest.unit
        (-79, 'mV')
    """

    unit: str
    _origin: tuple[Performed, str] | None

    def __new__(cls, value: float, unit: str, origin: tuple[Performed, str] | None = None) -> Self:
        measured = super().__new__(cls, value)
        measured.unit, measured._origin = unit, origin
        return measured

    def __repr__(self) -> str:
        return f"{float(self):.6g} {self.unit}".strip()

    def __format__(self, specification: str) -> str:
        return format(float(self), specification)

    def __mul__(self, factor: float) -> float:
        return self._scaled(float(self).__mul__(factor), factor)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> float:
        return self._scaled(float(self).__truediv__(divisor), divisor)

    def __neg__(self) -> float:
        return Measured(-float(self), self.unit)

    def _scaled(self, result: float, by: object) -> float:
        return Measured(result, self.unit) if isinstance(result, float) and not isinstance(by, Measured) else result

    def __reduce__(self) -> tuple[Any, ...]:
        return Measured, (float(self), self.unit)


@dataclass(frozen=True, eq=False, repr=False)
class Response(Traces):
    """What `Cell.run` recorded: `Traces` from which measures can be taken.

    Examples:
        >>> response = hcnml.Cell("byczkowicz2019", "control").run(record=["bouton_3"], duration="5 ms")
        >>> response
        <Response: bouton_3/v; 5 ms in 201 samples>
    """

    _performed: Performed | None = None

    def measure(self, kind: str, **keys: Any) -> Measured:
        """Take any measure that a study file can name.

        Args:
            kind: Such as "sag_ratio", "firing_rate" or "efel".
            **keys: The kind's own keys, such as `site`, `threshold` or `unit`. Write `from_` for `from`. The
                site is by default the first that was recorded or, for "input_resistance", that of the step.

        Returns:
            Its value. If it needs something that was not recorded, the run is repeated to record that.

        Raises:
            UndefinedMeasureError: If the response lacks what the measure is about, such as a spike.
            UsageError: If the kind or one of its keys does not exist.

        Examples:
            >>> cell = hcnml.Cell("byczkowicz2019", "control")
            >>> response = cell.run(hcnml.stimuli.Step("-20 pA", "200 ms"))
            >>> response.measure("input_resistance").unit
            'MΩ'
        """
        performed = self._performed
        if performed is None:
            raise UsageError("only a response that a Cell gave can be measured")
        if "each" in keys or "protocol" in keys:
            raise UsageError("a response gives one value at a time, and takes neither `each` nor `protocol`")
        own = {key.removesuffix("_"): value for key, value in keys.items()}
        own |= {key: quantity_text(value) for key, value in own.items() if isinstance(value, Measured)}
        site = performed.usual_site(kind, own.get("stimulus"))
        if site != performed.variant.source.default_site.name and performed.takes_site(kind, own):
            own.setdefault("site", site)
        name = identifier(str(kind))
        return performed.with_measure(name, {"kind": kind, **own}).measured(name)


class _Measures(Mapping[str, Measured]):
    """The single values of an experiment. One that is undefined is not among them, and asking for it says why."""

    def __init__(self, performed: Performed, names: list[str]) -> None:
        self._performed, self._names = performed, names

    def __getitem__(self, name: str) -> Measured:
        if name not in self._names:
            raise UnknownNameError("measure of this experiment", name, self._names)
        return self._performed.measured(name)

    def __iter__(self) -> Iterator[str]:
        return (name for name in self._names if not isinstance(self._performed.outcome(name), str))

    def __contains__(self, name: object) -> bool:
        return name in list(self)

    def __len__(self) -> int:
        return len(list(iter(self)))

    def __repr__(self) -> str:
        return repr(dict(self))


@dataclass(frozen=True, eq=False, repr=False)
class Curve(Mapping[str, Samples]):
    """The result of a standard experiment: a mapping from the names of its columns to arrays, in `units`.

    The first column is what was varied. A point that is undefined is NaN, and `undefined` says why.

    Attributes:
        units: The unit of each column, such as "pA" or "Hz".

    Raises:
        UsageError: For a name that is no column. It is a KeyError too.

    Examples:
        >>> curve = hcnml.Cell("byczkowicz2019", "control").impedance(["1 Hz", "10 Hz"])
        >>> curve.units
        {'frequency': 'Hz', 'impedance': 'MΩ', 'phase': 'degrees'}
    """

    _columns: Mapping[str, Samples]
    units: Mapping[str, str]
    _performed: Performed = field(repr=False)
    __eq__, __hash__ = object.__eq__, object.__hash__

    def __getitem__(self, name: str) -> Samples:
        if not isinstance(name, str) or name not in self._columns:
            raise UnknownNameError("column", name, self._columns)
        return self._columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        varied, *others = self
        table = f"{' and '.join(others)} at {len(self[varied])} values of {varied}"
        values = [f"{name} = {value!r}" for name, value in self.measures.items()]
        missing = [f"{len(self.undefined)} undefined, as {why:.90}" for why in list(self.undefined.values())[:1]]
        return f"<Curve: {'; '.join([table, *values, *missing])}>"

    @property
    def measures(self) -> Mapping[str, Measured]:
        """The experiment's single values by name. Asking for one that is undefined raises UndefinedMeasureError."""
        return _Measures(self._performed, [name for _, name in self._performed.outcomes if "[" not in name])

    @property
    def undefined(self) -> dict[str, str]:
        """Why each point or value that is missing is so, by its name."""
        return {
            name: in_python_terms(why) for (_, name), why in self._performed.outcomes.items() if isinstance(why, str)
        }

    @property
    def responses(self) -> list[Response]:
        """The runs behind the curve."""
        return self._performed.responses()

    def to_dataframe(self) -> pandas.DataFrame:
        """Give the columns as a table.

        Returns:
            A table whose headings have the units, with the first column as its index.

        Examples:
            >>> list(hcnml.Cell("byczkowicz2019", "control").impedance().to_dataframe())
            ['impedance (MΩ)', 'phase (degrees)']
        """
        import pandas

        table = pandas.DataFrame({with_unit(name, self.units[name]): column for name, column in self.items()})
        return table.set_index(table.columns[0])

    def plot(self) -> list[Axes]:
        """Draw the experiment's figure with Matplotlib.

        Returns:
            The axes of its panels. `axes[0].figure.savefig(...)` writes it to a file.

        Examples:
            >>> magnitude, phase = hcnml.Cell("byczkowicz2019", "control").impedance().plot()
        """
        from matplotlib import pyplot

        from hcnml.figures.drawing import draw
        from hcnml.figures.panel import Results

        performed, study = self._performed, self._performed.preparation.study
        (figure,) = study.sections["figures"].values()
        canvas = draw(figure, Results(study, performed.runs, performed.outcomes))
        # Only a figure that pyplot knows of is shown by `pyplot.show()` and in a notebook.
        pyplot.figure(FigureClass=lambda **_: canvas)  # type: ignore[arg-type]
        return list(canvas.axes)


def series_column(performed: Performed, measure: str) -> tuple[Samples, str]:
    """Give a measure's values along its series, and their unit."""
    members = [one for name, one in performed.preparation.study.measures.items() if name.startswith(f"{measure}[")]
    outcomes = [performed.outcome(member.id) for member in members]
    return np.array([np.nan if isinstance(value, str) else value for value in outcomes]), members[0].unit_name
