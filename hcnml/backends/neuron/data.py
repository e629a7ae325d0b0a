"""A Model as an entry of the NEURON script's runs.json."""

from collections.abc import Mapping
from typing import Any

from hcnml.backends.neuron.hoc import Templates
from hcnml.backends.neuron.modfile import VOLTAGE_POINTER, ModFile
from hcnml.backends.rendering import common_run_data
from hcnml.model.circuit import Model, Place, PointProcess, SpikeSource, Tap
from hcnml.model.mechanism import Mechanism


class RunData:
    """Describes one run to the NEURON script."""

    def __init__(self, model: Model, mods: Mapping[Mechanism, ModFile], templates: Templates) -> None:
        self.model = model
        self.mods = mods
        self.templates = templates

    def entry(self) -> dict[str, Any]:
        """Give the run's entry in runs.json, adding its cell types to the templates."""
        model = self.model
        names = {cell_type: self.templates.template(model, cell_type) for cell_type in model.cell_types}
        return common_run_data(model) | {
            "cells": [names[cell.type] for cell in model.cells],
            "points": [self._point(point) for point in model.points],
            "sources": [self._source(source) for source in model.sources],
            # A synapse that nothing depends on has no NET_RECEIVE to connect to.
            "connections": [
                link for link in model.connections if self.mods[model.points[link.target].mechanism].on_event
            ],
            "probes": [
                {"name": probe.name, "offset": probe.offset, "taps": [self._tap(tap) for tap in probe.taps]}
                for probe in model.probes
            ],
        }

    def _source(self, source: SpikeSource) -> dict[str, Any]:
        if source.point is not None:
            return {"point": source.point}
        return {"place": self._place(source.place), "threshold": self.model.number(source.threshold)}

    def _place(self, place: Place) -> tuple[int, str, float]:
        """Give the cell, the section's name in hoc and the fraction along it."""
        shape, _ = self.templates.shape(self.model.cells[place.cell].type.morphology)
        return place.cell, shape.sections[place.site.section], place.site.x

    def _point(self, point: PointProcess) -> dict[str, Any]:
        mod = self.mods[point.mechanism]
        values = {mod.name(p.name): self.model.number(point.parameters[p.name]) for p in mod.plan.parameters}
        weight = values.pop(mod.name("weight")) if mod.weighted else 1.0
        peer = point.peer or point.place
        pointers = {name: self._place(point.place if name == VOLTAGE_POINTER else peer) for name in mod.pointers}
        return {
            "id": point.id,
            "mechanism": mod.suffix,
            "place": self._place(point.place),
            "parameters": values,
            "weight": weight,
            "pointers": pointers,
            "events": point.event_times if mod.on_event else (),
            "waveforms": {mod.name(name): samples for name, samples in point.waveforms.items()},
        }

    def _tap(self, tap: Tap) -> dict[str, Any]:
        variable = "v"
        if tap.mechanism:
            mod = self.mods[tap.mechanism]
            variable = mod.recorded[tap.exposure]
            if not mod.is_point:
                variable += f"_{mod.suffix}"
        return {
            "variable": variable,
            "of": self._place(tap.place) if tap.point is None else tap.point,
            "weight": tap.weight,
        }
