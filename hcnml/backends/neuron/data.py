"""A Model as an entry of the NEURON script's runs.json."""

from collections.abc import Iterator, Mapping
from typing import Any

from hcnml.backends.continuous import smallest_size
from hcnml.backends.neuron.hoc import Templates
from hcnml.backends.neuron.links import link_data
from hcnml.backends.neuron.modfile import ModFile
from hcnml.backends.neuron.usage import own_points
from hcnml.backends.neuron.variables import VOLTAGE_POINTER
from hcnml.backends.rendering import common_run_data
from hcnml.model.cable import Site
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
        own = own_points(model)
        names = {}
        for index, cell in enumerate(model.cells):
            if cell.type not in names:
                names[cell.type] = self.templates.template(model, cell.type, own.get(index))
        sizes = {"smallest_sizes": self._smallest_sizes()} if model.is_adaptive else {}
        return {
            **common_run_data(model),
            **sizes,
            "cells": [names[cell.type] for cell in model.cells],
            "points": [self._point(point, point is own.get(point.place.cell)) for point in model.points],
            "sources": [self._source(source) for source in model.sources],
            # A synapse that nothing depends on has no NET_RECEIVE to connect to.
            "connections": [
                link for link in model.connections if self.mods[model.points[link.target].mechanism].on_event
            ],
            "initial_state": self._initial_state(),
            **link_data(model, self.mods, self._tap),
            "probes": [
                {"name": probe.name, "offset": probe.offset, "taps": [self._tap(tap) for tap in probe.taps]}
                for probe in model.probes
            ],
        }

    def _smallest_sizes(self) -> dict[str, float]:
        """Give each moving state's smallest size, by the name that CVode.atolscale takes."""
        sizes = {}
        for mechanism in self.model.mechanisms:
            mod = self.mods[mechanism]
            declared = {state.name for state in mod.states}
            for state in mod.plan.states:
                if state.name in mod.equations.conditions.moving and (name := mod.name(state.name)) in declared:
                    sizes[f"{mod.suffix}.{name}" if mod.is_point else f"{name}_{mod.suffix}"] = smallest_size(state)
        return sizes

    def _source(self, source: SpikeSource) -> dict[str, Any]:
        if source.point is not None:
            return {"point": source.point}
        return {"place": self._place(source.place), "threshold": self.model.number(source.threshold)}

    def _initial_state(self) -> list[dict[str, Any]]:
        """List the variables to set after finitialize(), each with its owners and their values."""
        model, state = self.model, self.model.initial_state
        if state is None:
            return []
        # An end's potential goes last, since setting that of a section's only segment also sets its ends.
        nodes = sorted(self._nodes(), key=lambda place: place.site.x in (0, 1))
        potentials = [state.potential_at(model, place) for place in nodes]
        entries = [{"variable": "v", "of": [self._place(place) for place in nodes], "values": potentials}]
        for mechanism in model.mechanisms:
            mod = self.mods[mechanism]
            suffix = "" if mod.is_point else f"_{mod.suffix}"
            names = {variable.name: mod.name(variable.name) + suffix for variable in mod.plan.states}
            names |= {name: mod.name(name) for name in mod.plan.concentrations}
            for name, values in state.states.get(mechanism, {}).items():
                if name in names:
                    entries.append({"variable": names[name], "of": self._owners(mechanism), "values": values.tolist()})
        return entries

    def _nodes(self) -> Iterator[Place]:
        """Go through every node that NEURON has: all compartments, and all ends of sections."""
        for index, cell in enumerate(self.model.cells):
            morphology = cell.type.morphology
            ends = [Site(0, 0), *(Site(section, 1) for section in range(len(morphology.sections)))]
            for site in (*(site for site, _ in morphology.compartments()), *ends):
                yield Place(index, site)

    def _owners(self, mechanism: Mechanism) -> list[Any]:
        """List a mechanism's point processes by number, or else its compartments."""
        if mechanism.role == "point":
            return [index for index, point in enumerate(self.model.points) if point.mechanism == mechanism]
        return [self._place(place) for place in self.model.places_of(mechanism)]

    def _place(self, place: Place) -> tuple[int, str, float]:
        """Give the cell, the section's name in hoc and the fraction along it."""
        shape, _ = self.templates.shape(self.model.cells[place.cell].type.morphology)
        return place.cell, shape.sections[place.site.section], place.site.x

    def _point(self, point: PointProcess, is_own: bool) -> dict[str, Any]:
        mod = self.mods[point.mechanism]
        values = {mod.name(p.name): self.model.number(point.parameters[p.name]) for p in mod.given}
        weight = values.pop(mod.name("weight")) if mod.weighted else 1.0
        peer = point.peer or point.place
        pointers = {name: self._place(point.place if name == VOLTAGE_POINTER else peer) for name in mod.pointers}
        return {
            "id": point.id,
            "mechanism": mod.suffix,
            "place": self._place(point.place),
            "in_template": is_own,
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
