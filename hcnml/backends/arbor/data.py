"""A Model as an entry of the Arbor script's runs.json."""

from collections.abc import Mapping
from typing import Any

from hcnml.backends.arbor.modfile import GATE_POTENTIAL, HAS_GATE_POTENTIAL, START_TIME, ModFile
from hcnml.backends.arbor.shapes import Shapes
from hcnml.backends.rendering import common_run_data
from hcnml.model.circuit import CellType, Model, Place, Placement, PointProcess, Tap, Value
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
        }

    def entry(self) -> dict[str, Any]:
        """Give the run's entry in runs.json."""
        model = self.model
        numbers = {cell_type: number for number, cell_type in enumerate(model.cell_types)}
        return common_run_data(model) | {
            "cell_types": [self._cell_type(cell_type) for cell_type in numbers],
            "cells": [numbers[cell.type] for cell in model.cells],
            "points": [self._point(point) for point in model.points],
            "sources": [
                {"place": self._place(source.place), "threshold": model.number(source.threshold)}
                for source in model.sources
            ],
            "probes": [
                {"name": probe.name, "offset": probe.offset, "taps": [self._tap(tap) for tap in probe.taps]}
                for probe in model.probes
            ],
        }

    def _cell_type(self, cell_type: CellType) -> dict[str, Any]:
        return {
            "name": cell_type.name,
            "shape": self.shapes.of(cell_type.morphology)[1],
            "capacitance": self._by_value(cell_type.capacitance),
            "resistivity": self._by_value(cell_type.resistivity),
            "start_potential": self._by_value(cell_type.start_potential),
            "densities": [self._density(cell_type, placement) for placement in cell_type.placements],
        }

    def _by_value(self, values: tuple[Value, ...]) -> list[dict[str, Any]]:
        """Group the sections, which Arbor knows as tags, by their value."""
        sections: dict[float, list[int]] = {}
        for index, value in enumerate(values):
            sections.setdefault(self.model.number(value), []).append(index)
        return [{"value": number, "tags": tags} for number, tags in sections.items()]

    def _parameters(self, user: Placement | PointProcess) -> dict[str, Any]:
        """Give the values by their names in the mod file. A tuple is a profile, with one for each control volume."""
        values = {**user.parameters, **self._settings}
        parameters = {}
        for parameter in self.mods[user.mechanism].parameters:
            value = values[parameter.symbol]
            parameters[parameter.name] = value.scale if isinstance(value.scale, tuple) else self.model.number(value)
        return parameters

    def _density(self, cell_type: CellType, placement: Placement) -> dict[str, Any]:
        """Describe a placement: by its sections if it is uniform, and otherwise by its control volumes."""
        parameters = self._parameters(placement)
        entry = {"id": placement.id, "mechanism": self.mods[placement.mechanism].suffix, "parameters": parameters}
        if not any(isinstance(value, tuple) for value in parameters.values()):
            return entry | {"tags": placement.sections}
        shape, _ = self.shapes.of(cell_type.morphology)
        return entry | {
            "volumes": [shape.segments(site) for site, _ in cell_type.morphology.compartments(placement.sections)]
        }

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
