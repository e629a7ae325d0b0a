"""A Model as an entry of the Arbor script's runs.json."""

from collections.abc import Mapping
from typing import Any

from hcnml.backends.arbor.modfile import GATE_POTENTIAL, HAS_GATE_POTENTIAL, START_TIME, ModFile
from hcnml.backends.arbor.shapes import Shapes
from hcnml.backends.rendering import common_run_data
from hcnml.model.circuit import CellType, Model, Place, Placement, PointProcess, Tap, Value
from hcnml.model.mechanism import Mechanism


class RunData:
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
        model = self.model
        numbers = {kind: number for number, kind in enumerate(model.cell_types)}
        return common_run_data(model) | {
            "cell_types": [self._cell_type(kind) for kind in numbers],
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

    def _cell_type(self, kind: CellType) -> dict[str, Any]:
        return {
            "name": kind.name,
            "shape": self.shapes.of(kind.morphology)[1],
            "capacitance": self._by_value(kind.capacitance),
            "resistivity": self._by_value(kind.resistivity),
            "start_potential": self._by_value(kind.start_potential),
            "densities": [self._density(kind, placement) for placement in kind.placements],
        }

    def _by_value(self, values: tuple[Value, ...]) -> list[dict[str, Any]]:
        sections: dict[float, list[int]] = {}
        for index, value in enumerate(values):
            sections.setdefault(self.model.number(value), []).append(index)
        return [{"value": number, "tags": tags} for number, tags in sections.items()]

    def _parameters(self, user: Placement | PointProcess) -> dict[str, Any]:
        """A tuple is a profile, with one value for each control volume."""
        values = {**user.parameters, **self._settings}
        return {
            parameter.name: value.scale if isinstance(value.scale, tuple) else self.model.number(value)
            for parameter in self.mods[user.mechanism].parameters
            for value in [values[parameter.symbol]]
        }

    def _density(self, kind: CellType, placement: Placement) -> dict[str, Any]:
        parameters = self._parameters(placement)
        entry = {"id": placement.id, "mechanism": self.mods[placement.mechanism].suffix, "parameters": parameters}
        if not any(isinstance(value, tuple) for value in parameters.values()):
            return entry | {"tags": placement.sections}
        shape, _ = self.shapes.of(kind.morphology)
        return entry | {
            "volumes": [shape.segments(site) for site, _ in kind.morphology.compartments(placement.sections)]
        }

    def _place(self, place: Place) -> tuple[int, int, float]:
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
        return entry if tap.point is None else entry | {"point": tap.point}
