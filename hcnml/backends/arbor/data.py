"""A Model as an entry of the Arbor script's runs.json."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from hcnml.backends.arbor.modfile import GATE_POTENTIAL, HAS_GATE_POTENTIAL, HAS_INITIAL_STATE, START_TIME, ModFile
from hcnml.backends.arbor.shapes import Shapes
from hcnml.backends.rendering import common_run_data
from hcnml.model.circuit import CellType, Model, Place, Placement, PointProcess, SpikeSource, Tap, Value
from hcnml.model.mechanism import Mechanism


class RunData:
    """Describes one run to the Arbor script."""

    def __init__(self, model: Model, mods: Mapping[Mechanism, ModFile], shapes: Shapes) -> None:
        self.model = model
        self.mods = mods
        self.shapes = shapes
        self._settings = {
            START_TIME: Value(model.phases[0].start),
            HAS_GATE_POTENTIAL: Value(float(model.gate_potential is not None)),
            GATE_POTENTIAL: model.gate_potential or Value(0.0),
            HAS_INITIAL_STATE: Value(float(model.initial_state is not None)),
        }
        self._instances_described: Counter[Mechanism] = Counter()

    def entry(self) -> dict[str, Any]:
        """Give the run's entry in runs.json."""
        model = self.model
        if model.initial_state:
            # The initial state is painted on, so cells of one type no longer look alike.
            cell_types = [self._cell_type(cell.type, index) for index, cell in enumerate(model.cells)]
            cells = list(range(len(model.cells)))
        else:
            numbers = {cell_type: number for number, cell_type in enumerate(model.cell_types)}
            cell_types = [self._cell_type(cell_type) for cell_type in numbers]
            cells = [numbers[cell.type] for cell in model.cells]
        return common_run_data(model) | {
            "cell_types": cell_types,
            "cells": cells,
            "points": [self._point(point) for point in model.points],
            "sources": [self._source(source) for source in model.sources],
            "probes": [
                {"name": probe.name, "offset": probe.offset, "taps": [self._tap(tap) for tap in probe.taps]}
                for probe in model.probes
            ],
        }

    def _source(self, source: SpikeSource) -> dict[str, Any]:
        model, place = self.model, source.place
        if model.initial_state:
            start = model.initial_state.potential_at(model, place)
        else:
            start = model.number(model.cells[place.cell].type.start_potential[place.site.section])
        threshold = model.number(source.threshold)
        return {"place": self._place(place), "threshold": threshold, "starts_above": start > threshold}

    def _cell_type(self, cell_type: CellType, cell: int | None = None) -> dict[str, Any]:
        """Describe a cell type or, in a model with an initial state, the one cell of that number."""
        entry: dict[str, Any] = {
            "name": cell_type.name,
            "shape": self.shapes.of(cell_type.morphology)[1],
            "capacitance": self._by_value(cell_type.capacitance),
            "resistivity": self._by_value(cell_type.resistivity),
            "start_potential": self._by_value(cell_type.start_potential),
            "densities": [self._density(cell_type, placement) for placement in cell_type.placements],
        }
        if cell is not None and self.model.initial_state:
            shape, _ = self.shapes.of(cell_type.morphology)
            potentials = self.model.initial_state.potentials
            entry["start_potential"] = [
                {"value": potentials[Place(cell, site)], "volume": shape.segments(site)}
                for site, _ in cell_type.morphology.compartments()
            ]
        return entry

    def _by_value(self, values: tuple[Value, ...]) -> list[dict[str, Any]]:
        """Group the sections, which Arbor knows as tags, by their value."""
        sections: dict[float, list[int]] = {}
        for index, value in enumerate(values):
            sections.setdefault(self.model.number(value), []).append(index)
        return [{"value": number, "tags": tags} for number, tags in sections.items()]

    def _initial_values(self, mechanism: Mechanism, count: int) -> dict[str, Value]:
        """Give the initial state of a mechanism's next `count` instances, which are described in their order."""
        first = self._instances_described[mechanism]
        self._instances_described[mechanism] += count
        states = self.model.initial_state.states.get(mechanism, {}) if self.model.initial_state else {}
        values = {}
        for name, own in self.mods[mechanism].initial_values.items():
            # It lacks a state that only another run's recordings depend on.
            numbers = states[name][first : first + count].tolist() if name in states else [0.0]
            values[own] = Value(numbers[0] if len(numbers) == 1 else tuple(numbers))
        return values

    def _parameters(self, user: Placement | PointProcess, instances: int = 1) -> dict[str, Any]:
        """Give the values by their names in the mod file. A tuple is a profile, with one for each control volume."""
        values = {**user.parameters, **self._settings, **self._initial_values(user.mechanism, instances)}
        parameters = {}
        for parameter in self.mods[user.mechanism].parameters:
            value = values[parameter.symbol]
            parameters[parameter.name] = value.scale if isinstance(value.scale, tuple) else self.model.number(value)
        return parameters

    def _density(self, cell_type: CellType, placement: Placement) -> dict[str, Any]:
        """Describe a placement: by its sections if it is uniform, and otherwise by its control volumes."""
        centres = [site for site, _ in cell_type.morphology.compartments(placement.sections)]
        parameters = self._parameters(placement, len(centres))
        entry = {"id": placement.id, "mechanism": self.mods[placement.mechanism].suffix, "parameters": parameters}
        if not any(isinstance(value, tuple) for value in parameters.values()):
            return entry | {"tags": placement.sections}
        shape, _ = self.shapes.of(cell_type.morphology)
        return entry | {"volumes": [shape.segments(site) for site in centres]}

    def _place(self, place: Place) -> tuple[int, int, float]:
        """Give the cell, the Arbor segment and the fraction along it."""
        shape, _ = self.shapes.of(self.model.cells[place.cell].type.morphology)
        return place.cell, *shape.location(place.site)

    def _point(self, point: PointProcess) -> dict[str, Any]:
        mod = self.mods[point.mechanism]
        return {
            "id": point.id,
            "mechanism": mod.suffix,
            "place": self._place(point.place),
            "parameters": self._parameters(point),
            "events": point.event_times if mod.on_event else (),
        }

    def _tap(self, tap: Tap) -> dict[str, Any]:
        entry: dict[str, Any] = {"place": self._place(tap.place), "weight": tap.weight}
        if tap.mechanism:
            mod = self.mods[tap.mechanism]
            entry |= {"mechanism": mod.suffix, "variable": mod.recorded[tap.exposure]}
        if tap.point is not None:
            entry["point"] = tap.point
        return entry
