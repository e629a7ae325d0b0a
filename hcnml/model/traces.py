"""What a simulation gives back."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hcnml.diagnostics import Diagnostic, UnknownNameError, UsageError
from hcnml.model.shown_units import ShownUnit, usual_unit, with_unit
from hcnml.symbolic.dimensions import Dimension

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

Samples = NDArray[np.float64]
_MOST_NAMES_SHOWN = 6


@dataclass(frozen=True, eq=False, repr=False)
class Traces(Mapping[str, Samples]):
    """The recorded columns of one run, as a mapping from their names to arrays in SI units.

    Attributes:
        time: The time of each sample, in seconds.
        columns: The same mapping as a plain one.
        spikes: The times of each recorded spike train, in seconds.
        warnings: What the run itself has shown to be in doubt.

    Raises:
        UsageError: For a name that was not recorded. It is a KeyError too, and lists the names that were.

    Examples:
        >>> traces = hcnml.simulate("kamiya2019", cell="control", protocol="spike")
        >>> name = next(iter(traces))
        >>> traces.units[name], len(traces[name]) == len(traces.time)
        ('V', True)
    """

    time: Samples
    columns: Mapping[str, Samples]
    spikes: Mapping[str, Samples] = field(default_factory=dict)
    settling: Mapping[str, Samples] = field(default_factory=dict)
    """Each column at `Model.sampled_settling_steps`, if the backend reads it there."""
    adaptive_steps: int = 0
    """How many steps the adaptive method tried, where the backend tells."""
    warnings: tuple[Diagnostic, ...] = ()
    dimensions: Mapping[str, Dimension] = field(default_factory=dict)

    # A run is equal to itself alone, and true even if it recorded only spikes.
    __eq__, __hash__ = object.__eq__, object.__hash__

    def __bool__(self) -> bool:
        return True

    def __getitem__(self, name: str) -> Samples:
        if not isinstance(name, str) or name not in self.columns:
            raise UnknownNameError("recorded column", name, self.columns)
        return self.columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)

    def __repr__(self) -> str:
        names = [*self.columns, *(f"spikes of {name}" for name in self.spikes)]
        if len(names) > _MOST_NAMES_SHOWN:
            names[_MOST_NAMES_SHOWN - 1 :] = [f"and {len(names) - _MOST_NAMES_SHOWN + 1} more"]
        length = f"{(self.time[-1] - self.time[0]) * 1e3:g} ms in {len(self.time):,} samples"
        return f"<{type(self).__name__}: {', '.join(names) or 'nothing'}; {length}>"

    @property
    def units(self) -> dict[str, str]:
        """The SI unit of each column, by its name."""
        return {name: self._usual_unit(name).si_name for name in self.columns}

    def _usual_unit(self, name: str) -> ShownUnit:
        return usual_unit(self.dimensions.get(name))

    def to_dataframe(self) -> pandas.DataFrame:
        """Give the columns as a table, in the usual units and not in SI.

        Returns:
            A table whose index is "time (ms)" and whose headings have the units, as in "soma/v (mV)".

        Examples:
            >>> hcnml.Cell("byczkowicz2019", "control").run(duration="1 ms").to_dataframe().index.name
            'time (ms)'
        """
        import pandas

        table = {}
        for name, values in self.columns.items():
            unit = self._usual_unit(name)
            table[with_unit(name, unit.name)] = values * unit.per_si
        return pandas.DataFrame(table, index=pandas.Index(self.time * 1e3, name="time (ms)"))

    def plot(self, *names: str, axes: Axes | Sequence[Axes] | None = None, label: str | None = None) -> list[Axes]:
        """Draw columns against time with Matplotlib, in one panel for each unit.

        Args:
            *names: The columns to draw. By default, all.
            axes: Axes to draw on, one for each unit, such as those that an earlier call gave.
            label: The lines' name in the legend. By default, that of the column.

        Returns:
            The axes of the panels. `axes[0].figure.savefig(...)` writes them to a file.

        Raises:
            UsageError: If a name was not recorded, or there are not as many `axes` as units.

        Examples:
            >>> hcnml.Cell("byczkowicz2019", "control").run(duration="1 ms").plot()[0].get_ylabel()
            'V (mV)'
        """
        from matplotlib import pyplot

        panels: dict[ShownUnit, dict[str, Samples]] = {}
        for name in names or self.columns:
            values = self[name]
            panels.setdefault(self._usual_unit(name), {})[name] = values
        if not panels:
            raise UsageError("no column was recorded, so there is nothing to draw")
        if axes is None:
            every_axes = list(pyplot.subplots(len(panels), sharex=True, squeeze=False, layout="constrained")[1].flat)
        else:
            every_axes = list(np.ravel(np.array(axes, dtype=object)))
        if len(every_axes) != len(panels):
            raise UsageError(f"these columns need {len(panels)} axes, one for each unit: {', '.join(names or self)}")
        for own, (unit, columns) in zip(every_axes, panels.items(), strict=True):
            for name, values in columns.items():
                own.plot(self.time * 1e3, values * unit.per_si, label=label or name)
            own.set_ylabel(with_unit(unit.symbol, unit.name))
            own.legend(loc="upper right", frameon=False)
        every_axes[-1].set_xlabel("time (ms)")
        return every_axes
