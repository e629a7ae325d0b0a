"""A Model as an entry of the NEURON script's runs.json."""

from collections.abc import Mapping
from typing import Any

from hcnml.backends.neuron.hoc import Templates
from hcnml.backends.neuron.modfile import VOLTAGE_POINTER, ModFile
from hcnml.backends.rendering import common_run_data
from hcnml.model.circuit import Model, Place, PointProcess, Tap
from hcnml.model.mechanism import Mechanism


class RunData:
    def __init__(self, model: Model, mods: Mapping[Mechanism, ModFile], templates: Templates) -> None:
        self.model = model
        self.mods = mods
        self.templates = templates

    def entry(self) -> dict[str, Any]:
        model = self.model
        names = {kind: self.templates.template(model, kind) for kind in model.cell_types}
        return common_run_data(model) | {
            "cells": [names[cell.type] for cell in model.cells],
            "points": [self._point(point) for point in model.points],
            "sources": [
                {"place": self._place(source.place), "threshold": model.number(source.threshold)}
                if source.point is None
                else {"point": source.point}
                for source in model.sources
            ],
            # A synapse that nothing depends on has no NET_RECEIVE to connect to.
            "connections": [
                link for link in model.connections if self.mods[model.points[link.target].mechanism].on_event
            ],
            "probes": [
                {"name": probe.name, "offset": probe.offset, "taps": [self._tap(tap) for tap in probe.taps]}
                for probe in model.probes
            ],
        }

    def _place(self, place: Place) -> tuple[int, str, float]:
        shape, _ = self.templates.shape(self.model.cells[place.cell].type.morphology)
        return place.cell, shape.sections[place.site.section], place.site.x

    def _point(self, point: PointProcess) -> dict[str, Any]:
        mod = self.mods[point.mechanism]
        values = {mod.name(p.name): self.model.number(point.parameters[p.name]) for p in mod.plan.parameters}
        weight = values.pop(mod.name("weight")) if mod.weighted else 1.0
        return {
            "id": point.id,
            "mechanism": mod.suffix,
            "place": self._place(point.place),
            "parameters": values,
            "weight": weight,
            "pointers": {
                name: self._place(point.place if name == VOLTAGE_POINTER else point.peer or point.place)
                for name in mod.pointers
            },
            "events": point.event_times if mod.on_event else (),
            "waveforms": {mod.name(name): samples for name, samples in point.waveforms.items()},
        }

    def _tap(self, tap: Tap) -> dict[str, Any]:
        variable = "v"
        if tap.mechanism:
            mod = self.mods[tap.mechanism]
            variable = mod.recorded[tap.exposure] + ("" if mod.is_point else f"_{mod.suffix}")
        return {
            "variable": variable,
            "of": self._place(tap.place) if tap.point is None else tap.point,
            "weight": tap.weight,
        }
