"""`Cell`: one cell with its parameters, to run and to experiment on."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypedDict, Unpack

import numpy as np

from hcnml.api.cells import parameters
from hcnml.api.cells.conversion import as_libneuroml
from hcnml.api.cells.results import Curve, Measured, Performed, Response, series_column
from hcnml.api.cells.running import Variant
from hcnml.api.cells.series import quantities
from hcnml.api.cells.source import CellSource, load_source, recordable
from hcnml.api.documents import LemsModel, NeuroMLDocument, neuroml_root
from hcnml.api.models import Changes
from hcnml.backends.base import Backend
from hcnml.backends.choice import choose_backend
from hcnml.backends.neuroml.schema import xml_text
from hcnml.diagnostics import Diagnostic, ModelError, ModelWarning, UsageError, suggestion
from hcnml.experiments.design import Design, applying
from hcnml.experiments.sites import along_path
from hcnml.experiments.standard import Electrode
from hcnml.lems.quantities import parse_quantity, quantity_text
from hcnml.model.cable import Site
from hcnml.model.traces import Samples
from hcnml.stimuli import Step, Stimulus, Synapse, Train, VoltageClamp
from hcnml.study.changes import Change
from hcnml.study.measures.impedance import linearised
from hcnml.study.method import method_changes
from hcnml.study.signals import site_named
from hcnml.study.study import Study
from hcnml.symbolic.dimensions import TEMPERATURE, ZERO_CELSIUS

if TYPE_CHECKING:
    import pandas

Series = str | Sequence[str]
"""Quantities: a list such as ["10 pA", "20 pA"], or one text such as "10,20,50 pA" or "0..200 pA:11"."""
_RHEOBASE_MULTIPLES = np.arange(0, 13) / 4 + 0.05


class Settings(TypedDict, total=False):
    """How a run is made. `Cell` describes the keys."""

    step: str
    temperature: str
    settle: str
    method: Literal["fixed", "adaptive"]
    tolerance: float
    backend: str


class Cell:
    """One cell, to run and to experiment on. It never changes: `set` gives a new one.

    Every method that simulates takes these keywords:

    - `step`: the time step, "0.025 ms" by default. Under the adaptive method, the time between samples.
    - `temperature`: in place of the cell's own.
    - `settle`: "steady", the default, starts from the cell's true rest. A time, such as "0 ms" or "1 s", starts from
      the file's own initial values that long before t = 0, as a cell that fires by itself needs.
    - `method` and `tolerance`: "fixed" or "adaptive", and the adaptive method's tolerance as a number of mV.
    - `backend`: "c", "numpy", "neuron" or another. By default C or, with no compiler, NumPy.

    They raise UsageError for a wrong argument, RunError if the cell has no rest or the run diverges, and ModelError for
    what the backend cannot do. They issue a ModelWarning for what is in doubt.

    Args:
        source: A NeuroML or LEMS file, a study's folder, the name of a shipped study, what `hcnml.load` gave, a
            libNeuroML document or a PyLEMS model.
        name: The cell's id, or its name in the study. It is needed if there are several.
        temperature: Such as "34 degC". By default, that of the study or of a network in the file.

    Raises:
        ModelError: If the model is invalid.
        UsageError: If the source or the cell does not exist.

    Examples:
        >>> hcnml.Cell("byczkowicz2019", "control")
        <Cell control: 110 compartments, 37 °C>
    """

    def __init__(
        self,
        source: str | os.PathLike[str] | Study | NeuroMLDocument | LemsModel,
        name: str | None = None,
        *,
        temperature: str | None = None,
    ) -> None:
        loaded = load_source(source, name)
        self._variant = Variant(loaded, {}, loaded.temperature)
        if temperature is not None:
            self._variant = replace(self._variant, temperature=self._temperature_after(str(temperature)))
        _ = loaded.morphology  # Lowering is the last check of the model.
        _warn(loaded.warnings)

    def __repr__(self) -> str:
        source, changed, temperature = self._variant.source, self._variant.changed, self._variant.temperature
        count = source.morphology.compartment_count
        parts = [f"{count:,} compartment{'' if count == 1 else 's'}"]
        parts += [f"{parse_quantity(temperature).si - ZERO_CELSIUS:.4g} °C"] if temperature else []
        for one in list(changed.values())[:3]:
            name = parameters.name_of(source, one.element, one.attribute)
            parts.append(f"{name} = {parameters.text_of(source.document, one)}")
        parts += [f"and {len(changed) - 3} more changes"] if len(changed) > 3 else []
        return f"<Cell {source.name}: {', '.join(parts)}>"

    @property
    def name(self) -> str:
        """The cell's id, or its name in its study."""
        return self._variant.source.name

    @property
    def sites(self) -> list[str]:
        """The names that a site may have. The first is the default site."""
        source = self._variant.source
        segments = [segment.name for segment in source.morphology.segments.values()]
        named = (
            [] if source.morphology.name == "point" else [name for name in segments if not name.startswith("segment_")]
        )
        return list(dict.fromkeys([source.default_site.name, *source.sites, *named]))

    @property
    def variables(self) -> list[str]:
        """The names that `record` takes after a site, wherever the cell has that channel or pool."""
        source = self._variant.source
        return list(recordable(source.lowered(source.document)))

    def parameters(self) -> pandas.DataFrame:
        """List the cell's parameters, apart from the coordinates of its segments.

        Returns:
            A table with the columns "value", "unit" and "changed". Its index has the names that `set` takes.

        Examples:
            >>> table = hcnml.Cell("byczkowicz2019", "control").parameters()
            >>> table.loc["nav.condDensity", "unit"]
            'S_per_m2'
        """
        import pandas

        rows = list(parameters.parameter_rows(self._variant.source, self._variant.changed))
        return pandas.DataFrame(rows, columns=["name", "value", "unit", "changed"]).set_index("name")

    def set(self, changes: Changes) -> Cell:
        """Give a new cell with some parameters changed. Its runs use the code that is already built.

        Args:
            changes: New values by name, as for `--set`: a quantity, a factor such as "x0.5", or a shift such as
                "+=5 mV". A `*` in a name stands for any text, and "temperature" is the cell's temperature.

        Returns:
            The new cell.

        Raises:
            UsageError: If a name matches nothing, or a value is impossible or has the wrong unit.

        Examples:
            >>> blocked = hcnml.Cell("byczkowicz2019", "control").set({"hcn_*.condDensity": "x0"})
        """
        if not isinstance(changes, Mapping):
            raise UsageError('`set` maps names to values, as in {"nav.condDensity": "x2"}')
        cell = object.__new__(type(self))
        cell._variant = self._variant
        for pattern, value in changes.items():
            if pattern == "temperature":
                cell._variant = replace(cell._variant, temperature=cell._temperature_after(str(value)))
                continue
            variant = cell._variant
            changed, found = parameters.with_change(
                variant.source, variant.changed, Change(str(pattern), quantity_text(value))
            )
            cell._variant = replace(variant, changed=changed)
            _warn(found)
        return cell

    def _temperature_after(self, value: str) -> str:
        change, old = Change("temperature", value), self._variant.temperature
        if old is None and not change.replaces:
            raise UsageError("the cell has no temperature to scale or shift; give it one")
        new = change.result(parse_quantity(old or "1 K", TEMPERATURE), self._variant.source.document)
        return f"{round(new.si - ZERO_CELSIUS, 10):.15g} degC"

    def to_neuroml(self) -> Any:
        """Give the cell's model, with the changes that were made, as a libNeuroML document.

        Returns:
            A `neuroml.NeuroMLDocument` with all that the cell's file holds or includes. A file with components that
            libNeuroML has no class for stays an include. The temperature is no part of a cell, and is not written.

        Raises:
            ModelError: If libNeuroML has no class for something that was changed or is in the cell's own file.

        Examples:
            >>> cell = hcnml.Cell("kamiya2019", "control").set({"resistivity.value": "150 ohm_cm"})
            >>> cell.to_neuroml().cells[0].biophysical_properties.intracellular_properties.resistivities[0].value
            '150 ohm_cm'
        """
        return as_libneuroml(self._variant)

    def _as_file(self) -> tuple[Path, str, str | None]:
        source = self._variant.source
        root = neuroml_root(parameters.edited(source.document, self._variant.changed), source.name)
        return Path(f"{source.name}.cell.nml"), xml_text(root), self._variant.temperature

    def run(
        self,
        *stimuli: Stimulus,
        duration: str | None = None,
        record: str | Sequence[str] = "",
        **settings: Unpack[Settings],
    ) -> Response:
        """Apply stimuli to the cell at rest, and record its response.

        Args:
            *stimuli: Any number of those in `hcnml.stimuli`.
            duration: The length of the run. By default it goes on a little beyond the last stimulus.
            record: What to record, each as "SITE" for its potential or as "SITE/VARIABLE", such as "soma/caConc",
                "soma/current:na" or "soma/step/i". `variables` lists the cell's own. By default, the potential at the
                default site.
            **settings: See `Cell`.

        Returns:
            The recorded columns, in SI units.

        Examples:
            >>> cell = hcnml.Cell("byczkowicz2019", "control")
            >>> response = cell.run(hcnml.stimuli.Step("2 nA", "0.1 ms"), record=["bouton_3", "bouton_11"])
            >>> list(response), bool(response["bouton_11/v"].max() > 0)
            (['bouton_3/v', 'bouton_11/v'], True)
        """
        recorded = [str(one) for one in record] if isinstance(record, list | tuple) else [str(record)]
        source = self._variant.source
        design = applying(stimuli, source.ids, [name or source.default_site.name for name in recorded])
        (response,) = self._perform(design.with_settings(duration=duration), settings).responses()
        return response

    def _perform(self, design: Design, settings: Settings) -> Performed:
        for key in settings.keys() - Settings.__annotations__.keys():
            raise UsageError(f'there is no argument "{key}"; {suggestion(key, Settings.__annotations__)}')
        stated: dict[str, object] = dict(settings)
        method_changes(settings.get("method"), settings.get("tolerance"))
        if settings.get("tolerance") is not None:
            stated["tolerance"] = f"{settings['tolerance']} mV"
        stated.pop("backend", None)
        backend = _backend_for(self._variant.source, str(settings.get("backend") or ""))
        performed = Performed(self._variant, self._variant.completed(design.with_settings(**stated)), backend.name)
        _warn(performed.warnings, depth=2)
        return performed

    def _electrode(self, site: str | int | None, holding: str | None = None) -> Electrode:
        source = self._variant.source
        return Electrode(source.default_site.name if site is None else str(site), holding, source.ids)

    @staticmethod
    def _curve(performed: Performed, varied: str, values: Samples, unit: str, **measures: str) -> Curve:
        """Give the curve of these measures of a series. The keywords are the names of the columns."""
        columns, units = {varied: values}, {varied: unit}
        for name, measure in measures.items():
            columns[name], units[name] = series_column(performed, measure)
        return Curve(columns, units, performed)

    def rheobase(
        self,
        duration: str = "500 ms",
        *,
        site: str | None = None,
        holding: str | None = None,
        **settings: Unpack[Settings],
    ) -> Measured:
        """Find the least step of current that evokes a spike, to 0.01 %.

        Args:
            duration: The step's duration.
            site: Where to inject and record. By default, the soma.
            holding: A holding current, to which the step adds.
            **settings: See `Cell`.

        Returns:
            The current, in pA.

        Raises:
            UndefinedMeasureError: If no step fires the cell, or it fires without one.

        Examples:
            >>> hcnml.Cell("byczkowicz2019", "control").rheobase("5 ms").unit
            'pA'
        """
        return self._perform(self._electrode(site, holding).rheobase(duration), settings).measured("rheobase")

    def fi_curve(
        self,
        currents: Series | None = None,
        duration: str = "500 ms",
        *,
        site: str | None = None,
        holding: str | None = None,
        **settings: Unpack[Settings],
    ) -> Curve:
        """Measure the firing rate during steps of current.

        Args:
            currents: The steps, such as "0..200 pA:11". By default, 13 from near 0 to three times the rheobase.
            duration: Their duration.
            site: Where to inject and record. By default, the soma.
            holding: A holding current, to which the steps add.
            **settings: See `Cell`.

        Returns:
            The columns "current" (pA) and "rate" (Hz), with the measure "firing_gain" (Hz/nA).

        Examples:
            >>> curve = hcnml.Cell("szegedi2023", "control").fi_curve("0..200 pA:5", "200 ms")
            >>> float(curve["rate"][0])
            0.0
        """
        if currents is None:
            rheobase = self.rheobase(duration, site=site, holding=holding, **settings)
            currents = [f"{rheobase * multiple:.3g} pA" for multiple in _RHEOBASE_MULTIPLES]
        texts, numbers = quantities("currents", currents, "pA")
        performed = self._perform(self._electrode(site, holding).fi_curve(texts, duration), settings)
        return self._curve(performed, "current", numbers, "pA", rate="firing_rate")

    def iv_curve(
        self,
        currents: Series,
        duration: str = "500 ms",
        *,
        site: str | None = None,
        holding: str | None = None,
        **settings: Unpack[Settings],
    ) -> Curve:
        """Measure the potential at the end of steps of current. A step that fires the cell gives no point.

        Args:
            currents: The steps, such as "-100..20 pA:7".
            duration: Their duration.
            site: Where to inject and record. By default, the soma.
            holding: A holding current, to which the steps add.
            **settings: See `Cell`.

        Returns:
            The columns "current" (pA) and "potential" (mV).

        Examples:
            >>> list(hcnml.Cell("byczkowicz2019", "control").iv_curve("-20,-10,10 pA", "100 ms"))
            ['current', 'potential']
        """
        texts, numbers = quantities("currents", currents, "pA")
        performed = self._perform(self._electrode(site, holding).iv_curve(texts, duration), settings)
        return self._curve(performed, "current", numbers, "pA", potential="steady_potential")

    def clamp_iv_curve(
        self,
        potentials: Series,
        duration: str = "500 ms",
        *,
        holding: str = "-70 mV",
        after: str = "0.2 ms",
        site: str | None = None,
        **settings: Unpack[Settings],
    ) -> Curve:
        """Measure the current of a voltage clamp during steps of potential. Outward is positive.

        Args:
            potentials: The steps, such as "-120..40 mV:9".
            duration: Their duration.
            holding: The potential before and after each.
            after: The time after a jump that is left to the capacitive current.
            site: Where to clamp. By default, the soma.
            **settings: See `Cell`.

        Returns:
            The columns "potential" (mV), "current" (pA) at the end of each step, and "peak" (pA).

        Examples:
            >>> list(hcnml.Cell("byczkowicz2019", "control").clamp_iv_curve("-120..-80 mV:3", "50 ms"))
            ['potential', 'current', 'peak']
        """
        texts, numbers = quantities("potentials", potentials, "mV")
        design = self._electrode(site).clamp_iv_curve(texts, VoltageClamp(holding, duration=duration), after)
        performed = self._perform(design, settings)
        return self._curve(performed, "potential", numbers, "mV", current="clamp_current", peak="peak_clamp_current")

    def activation_curve(
        self,
        potentials: Series = "-140..-50 mV:10",
        duration: str = "1000 ms",
        *,
        holding: str = "-50 mV",
        tail: str = "-70 mV",
        after: str = "1 ms",
        site: str | None = None,
        **settings: Unpack[Settings],
    ) -> Curve:
        """Measure an activation curve from tail currents. The defaults suit HCN channels.

        The curve is that of all the cell's channels. To isolate one, `set` the other densities to 0 first.

        Args:
            potentials: The steps, of which there must be at least five.
            duration: Their duration, which must let the channels reach their steady state.
            holding: The potential before each.
            tail: The potential after each, at which the tail current is read.
            after: When it is read, counted from the return.
            site: Where to clamp. By default, the soma.
            **settings: See `Cell`.

        Returns:
            The columns "potential" (mV) and "tail" (pA), with the measures "half_activation" and
            "activation_slope" (mV).

        Examples:
            >>> curve = hcnml.Cell("byczkowicz2019", "hcn_only").activation_curve(step="1 ms", after="20 ms")
            >>> bool(curve.measures["activation_slope"] < 0)
            True
        """
        texts, numbers = quantities("potentials", potentials, "mV")
        design = self._electrode(site).activation(texts, VoltageClamp(holding, duration=duration, then=tail), after)
        return self._curve(self._perform(design, settings), "potential", numbers, "mV", tail="tail_current")

    def rebound(
        self,
        currents: Series,
        duration: str = "500 ms",
        *,
        wait: str = "300 ms",
        site: str | None = None,
        holding: str | None = None,
        **settings: Unpack[Settings],
    ) -> Curve:
        """Measure how far the potential swings past rest after steps of current, and the spikes that follow.

        Args:
            currents: The steps, such as "-100 pA" or "-100..-20 pA:5".
            duration: Their duration.
            wait: How long to record after each.
            site: Where to inject and record. By default, the soma.
            holding: A holding current, to which the steps add.
            **settings: See `Cell`.

        Returns:
            The columns "current" (pA), "rebound" (mV), which has no point where the cell fires, and "spikes".

        Examples:
            >>> curve = hcnml.Cell("byczkowicz2019", "control").rebound("-50 pA")
            >>> bool(curve["rebound"][0] > 0)
            True
        """
        texts, numbers = quantities("currents", currents, "pA")
        design = self._electrode(site, holding).rebound(texts, duration, quantities("wait", wait, "s")[1][0])
        performed = self._perform(design, settings)
        return self._curve(performed, "current", numbers, "pA", rebound="rebound", spikes="rebound_spikes")

    def summation(
        self,
        stimulus: Synapse | Step,
        count: int = 5,
        interval: str = "20 ms",
        *,
        site: str | None = None,
        holding: str | None = None,
        **settings: Unpack[Settings],
    ) -> Curve:
        """Measure how the responses to a train of inputs add up.

        Args:
            stimulus: The first input, at its own site if it has one.
            count: The number of inputs.
            interval: The time from one to the next.
            site: Where to record. By default, the soma.
            holding: A holding current at that site.
            **settings: See `Cell`.

        Returns:
            The columns "number" and "relative_peak", which is each peak from rest over the first. The measure
            "summation" is the last of those.

        Examples:
            >>> curve = hcnml.Cell("byczkowicz2019", "control").summation(hcnml.stimuli.Synapse("0.1 nS"))
            >>> float(curve["relative_peak"][0])
            1.0
        """
        design = self._electrode(site, holding).summation(Train(stimulus, count, interval))
        numbers = np.arange(1.0, count + 1)
        return self._curve(self._perform(design, settings), "number", numbers, "", relative_peak="relative_peak")

    def attenuation(
        self,
        to: str,
        stimulus: Stimulus | None = None,
        *,
        site: str | None = None,
        holding: str | None = None,
        **settings: Unpack[Settings],
    ) -> Curve:
        """Measure the share of a deflection that arrives at each place on the path to another site.

        Args:
            to: The end of the path.
            stimulus: What is applied at its start. By default, a step of −1 pA for 500 ms.
            site: The start of the path. By default, the soma.
            holding: A holding current at the start.
            **settings: See `Cell`.

        Returns:
            The columns "distance" (µm) and "share", at up to 40 places. The measure "attenuation" is the last share.

        Examples:
            >>> curve = hcnml.Cell("byczkowicz2019", "control").attenuation("bouton_11", site="bouton_7")
            >>> bool(0 < curve.measures["attenuation"] < 1)
            True
        """
        electrode, morphology = self._electrode(site, holding), self._variant.source.morphology
        start, end = self._node(electrode.site), self._node(str(to))
        if start == end:
            raise UsageError(f'"{electrode.site}" and "{to}" lie in one compartment, so there is no path')
        between = [place for place in along_path(morphology, start, end) if place.site not in (start, end)]
        path = [electrode.site, *(place.name for place in between), str(to)]
        distances = [morphology.distance(start, node) for node in (start, *(place.site for place in between), end)]
        performed = self._perform(electrode.attenuation(stimulus or Step("-1 pA"), path, distances), settings)
        return self._curve(performed, "distance", np.array(distances), "µm", share="share")

    def _node(self, name: str) -> Site:
        source = self._variant.source
        try:
            model = source.lowered(source.document, site_named(name, source.sites, source.document.roots[0].at()))
        except ModelError as problem:
            found = problem.diagnostics[0]
            raise UsageError(f"{found.message}; {found.hint}" if found.hint else found.message) from None
        return model.probes[0].taps[0].place.site

    def impedance(
        self,
        frequencies: Series = "0.1..1000 Hz:81:log",
        *,
        site: str | None = None,
        to: str | None = None,
        holding: str | None = None,
        **settings: Unpack[Settings],
    ) -> Curve:
        """Compute the impedance and the resonance, from the equations linearised at rest.

        Args:
            frequencies: Where to give the impedance. The resonance is found whatever these are.
            site: Where the current enters. By default, the soma.
            to: Where the potential is read, for a transfer impedance. By default, the same site.
            holding: A holding current at `site`, which sets the potential of rest.
            **settings: See `Cell`. Only the temperature has an effect.

        Returns:
            The columns "frequency" (Hz), "impedance" (MΩ) and "phase" (degrees by which the potential leads), with the
            measures "resonance_frequency" (Hz; 0 if there is none), "peak_impedance" (MΩ) and "resonance_strength".

        Raises:
            UndefinedMeasureError: If the cell's equations have no linear form.

        Examples:
            >>> curve = hcnml.Cell("szegedi2023", "control").impedance()
            >>> bool(curve.measures["resonance_frequency"] > 0)
            True
        """
        _, numbers = quantities("frequencies", frequencies, "Hz")
        if numbers.min() < 0:
            raise UsageError("frequencies: they cannot be negative")
        electrode, drawn = self._electrode(site, holding), numbers[numbers > 0]
        span = (f"{drawn.min():g} Hz", f"{drawn.max():g} Hz") if len(drawn) > 1 else ("0.1 Hz", "1000 Hz")
        performed = self._perform(electrode.impedance(None if to is None else str(to), span), settings)
        (run,) = performed.runs.values()
        signals = performed.preparation.study.measures["peak_impedance"].signals
        found = linearised(run.model).between(run.place(signals[0]), run.place(signals[-1]), numbers)
        columns = {"frequency": numbers, "impedance": np.abs(found) / 1e6, "phase": np.angle(found, deg=True)}
        return Curve(columns, {"frequency": "Hz", "impedance": "MΩ", "phase": "degrees"}, performed)


# Looking for a compiler takes as long as a short run, so it is done once for each cell that is loaded.
@lru_cache(maxsize=64)
def _backend_for(source: CellSource, name: str) -> Backend:
    return choose_backend(name, lambda note: warnings.warn(note, stacklevel=6))


def _warn(diagnostics: Iterable[Diagnostic], depth: int = 1) -> None:
    """Issue each as a ModelWarning at the line that called the method, which is `depth` calls up."""
    for found in dict.fromkeys(diagnostics):
        warnings.warn(ModelWarning(found), stacklevel=depth + 2)
