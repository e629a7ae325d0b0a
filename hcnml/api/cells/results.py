"""What a `Cell` gives back: a response, a curve, or one measured value."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from hcnml.api.cells.running import PreparedDesign, Variant, prepared
from hcnml.backends.base import Backend
from hcnml.diagnostics import Diagnostic, UnknownNameError, UsageError
from hcnml.experiments.design import Design
from hcnml.measures import UndefinedMeasureError
from hcnml.model.shown_units import with_unit
from hcnml.model.traces import Samples, Traces
from hcnml.names import identifier
from hcnml.study.running import Outcome, take_measures
from hcnml.study.signals import RESETS, Recorded

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Performed:
    """A design that has been run on a variant of a cell."""

    variant: Variant
    design: Design
    backend: Backend
    preparation: PreparedDesign
    runs: Mapping[str, Recorded]

    @staticmethod
    def of(variant: Variant, design: Design, backend: Backend) -> Performed:
        design = variant.completed(design)
        preparation = prepared(variant, design)
        return Performed(variant, design, backend, preparation, preparation.run(variant, design, backend))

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
            raise UndefinedMeasureError(f"{name} is undefined: {outcome}")
        return Measured(outcome, self.preparation.study.measures[name].unit_name, (self, name))

    def with_measure(self, name: str, keys: Mapping[str, Any]) -> Performed:
        """Give the single run with one measure. It is made again only if that needs more to be recorded."""
        design = replace(self.design, measures={name: dict(keys)}, panels=())
        preparation = prepared(self.variant, design)
        (run,) = self.runs.values()
        model = preparation.tuned.model
        if model.dimensions.keys() <= run.traces.keys() and model.recorded_spikes.keys() <= run.traces.spikes.keys():
            return replace(self, design=design, preparation=preparation)
        return Performed.of(self.variant, design, self.backend)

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
            name = f"{self.variant.source.name}.{self.preparation.protocol}"
            own = replace(self, design=Design(protocol, files=self.design.files), runs={name: run})
            time, columns, dimensions = run.time, run.traces.columns, run.model.dimensions
            spikes = {"cell": run.traces.spikes[RESETS]} if RESETS in run.traces.spikes else {}
            warnings = tuple(map(self.preparation.placed, run.traces.warnings))
            found.append(Response(time, columns, spikes, warnings=warnings, dimensions=dimensions, _performed=own))
        return found


class Measured(float):
    """One measured value: a float, in the unit that `unit` names.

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
            **keys: The kind's own keys, such as `site`, `threshold` or `unit`. Write `from_` for `from`.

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
        if self._performed is None:
            raise UsageError("this response is a copy without its cell, so it cannot be measured")
        if "each" in keys or "protocol" in keys:
            raise UsageError("a response gives one value at a time, and takes neither `each` nor `protocol`")
        own = {key.removesuffix("_"): value for key, value in keys.items()}
        name = identifier(str(kind))
        return self._performed.with_measure(name, {"kind": kind, **own}).measured(name)

    def __reduce__(self) -> tuple[Any, ...]:
        return Response, tuple(getattr(self, part.name) for part in fields(Traces))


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
        return f"<Curve: {'; '.join([table, *values])}>"

    @property
    def measures(self) -> Mapping[str, Measured]:
        """The experiment's single values by name. Asking for one that is undefined raises UndefinedMeasureError."""
        return _Measures(self._performed, [name for _, name in self._performed.outcomes if "[" not in name])

    @property
    def undefined(self) -> dict[str, str]:
        """Why each point or value that is missing is so, by its name."""
        return {name: why for (_, name), why in self._performed.outcomes.items() if isinstance(why, str)}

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
