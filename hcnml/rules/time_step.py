"""Warnings of a time step that is too long for the model."""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from math import floor, log10

import numpy as np

from hcnml.diagnostics import Diagnostic, warning
from hcnml.model.circuit import CellType, Model, Origin, Place, PointProcess
from hcnml.model.mechanism import Mechanism
from hcnml.model.traces import Samples
from hcnml.rules.cable_matrix import CableMatrix
from hcnml.rules.conductances import POTENTIALS, channel_slopes, point_slopes
from hcnml.symbolic.algebra import linear_slope
from hcnml.symbolic.expression import symbols

_SIGNAL_TIME = 1.0
"""ms. A junction is weighed against the membrane that charges in about the time of a spike."""
_MOST_ADDED_CAPACITANCE = 0.05
_ADVISED_ADDED_CAPACITANCE = 0.01
_MOST_NEGATIVE_SLOPE = 0.7
"""As a share of C/dt. At 1 the step divides by 0, and beyond that it reverses; a spike overshoots well before."""
_ADVISED_NEGATIVE_SLOPE = 0.2


def check_step(model: Model, origin: Origin) -> list[Diagnostic]:
    """Warn where the recorded run's step is too long for a coupling or for a negative slope conductance."""
    check = _StepCheck(model, origin)
    with np.errstate(all="ignore"):
        return [*check.couplings(), *check.negative_slopes()]


@lru_cache(maxsize=256)
def _may_slope_down(mechanism: Mechanism) -> bool:
    """Tell whether a current is other than linear in v. A point cell's own slope is never let go negative."""
    return not mechanism.is_point_cell and linear_slope(mechanism.current, "v") is None


def _round_down(step: float) -> float:
    """Give the next step of 1, 2 or 5 times a power of ten that is no longer."""
    decade = 10.0 ** floor(log10(step))
    return decade * max(digit for digit in (1, 2, 5) if digit * decade <= step * (1 + 1e-9))


class _StepCheck:
    def __init__(self, model: Model, origin: Origin) -> None:
        self.model = model
        self.origin = origin
        self.step = model.phases[-1].step
        self._matrices: dict[CellType, CableMatrix] = {}

    def _matrix(self, cell: CellType) -> CableMatrix:
        if cell not in self._matrices:
            self._matrices[cell] = CableMatrix(self.model, cell)
        return self._matrices[cell]

    def _slopes(self, indices: list[int], potential: str) -> Iterator[tuple[PointProcess, Samples]]:
        """Give each of these point processes with its slope conductance."""
        targets = {connection.target for connection in self.model.connections}
        groups = defaultdict(list)
        for index in indices:
            groups[self.model.points[index].mechanism].append(index)
        for group in groups.values():
            points = [self.model.points[index] for index in group]
            driven = [index in targets or bool(self.model.points[index].event_times) for index in group]
            yield from zip(points, point_slopes(self.model, points, driven, potential).T, strict=True)

    def couplings(self) -> Iterator[Diagnostic]:
        """Warn of the strongest coupling.

        A current g·(vpeer − v) that reads the peer's old potential is short by g·dt·dvpeer/dt. Between cells that
        move together, that is a capacitance of g·dt. Where nothing acts back on the peer it is only a delay of one
        step, which matters once that is longer than the coupling's own time constant.
        """
        model = self.model
        peered = [index for index, point in enumerate(model.points) if point.peer is not None]
        coupled = [index for index in peered if "vpeer" in symbols(model.points[index].mechanism.current)]
        cells = {model.points[index].place.cell for index in coupled}
        near = {cell: matrix.capacitances_within(_SIGNAL_TIME) for cell, matrix in self._matrices_of(coupled).items()}

        def capacitances(place: Place) -> Samples:
            """Those near the place, and of its whole cell."""
            cell = model.cells[place.cell].type
            matrix = self._matrix(cell)
            return np.array([near[cell][matrix.index[place.site]], matrix.capacitances.sum()])

        # The share that is added to the capacitance of each node, and of each cell, for each ms of the step.
        added: dict[Place | int, list[tuple[float, PointProcess]]] = defaultdict(list)
        for point, slopes in self._slopes(coupled, "vpeer"):
            assert point.peer is not None
            conductance = np.abs(slopes).max()
            if point.peer.cell in cells:
                shares = 2 * conductance / (capacitances(point.place) + capacitances(point.peer))
            else:
                shares = _MOST_ADDED_CAPACITANCE * conductance / capacitances(point.place)
            added[point.place].append((shares[0], point))
            added[point.place.cell].append((shares[1], point))
        worst = max(added.values(), key=lambda terms: sum(share for share, _ in terms), default=[])
        total = sum(share for share, _ in worst)
        if total * self.step > _MOST_ADDED_CAPACITANCE:
            _, point = max(worst, key=lambda term: term[0])
            assert point.peer is not None
            others = f", with {len(worst) - 1} more," if len(worst) > 1 else ""
            effect = "so the cell follows its peer too late"
            if point.peer.cell in cells:
                effect = f"which acts like {total * self.step:.0%} more capacitance"
            message = (
                f'"{point.id}" at {model.describe(point.place)}{others} is too strong for a step of {self.step:g} ms: '
                f"it reads the other potential one step late, {effect}"
            )
            yield self._warning("strong-coupling", message, point.id, _ADVISED_ADDED_CAPACITANCE / total)

    def _matrices_of(self, coupled: list[int]) -> dict[CellType, CableMatrix]:
        cells = set()
        for index in coupled:
            point = self.model.points[index]
            cells |= {self.model.cells[place.cell].type for place in (point.place, point.peer) if place}
        return {cell: self._matrix(cell) for cell in cells}

    def negative_slopes(self) -> Iterator[Diagnostic]:
        """Warn of the cell whose negative slope conductance needs the shortest step."""
        needs = []
        for index, conductances, name in self._conductances():
            matrix = self._matrix(self.model.cells[index].type)
            if not matrix.keeps_direction(conductances, self.step / _MOST_NEGATIVE_SLOPE):
                step = _round_down(self.step)
                while not matrix.keeps_direction(conductances, step / _ADVISED_NEGATIVE_SLOPE) and step > 1e-9:
                    step = _round_down(0.99 * step)
                node, column = np.unravel_index(conductances.argmin(), conductances.shape)
                needs.append((step, Place(index, list(matrix.index)[node]), POTENTIALS[column, 0], name))
        if needs:
            step, place, potential, name = min(needs)
            message = (
                f'the negative slope conductance of "{name}" at {self.model.describe(place)}, near {potential:.0f} mV, '
                f"is too strong for a step of {self.step:g} ms: the potential can overshoot or move the wrong way"
            )
            yield self._warning("negative-slope", message, name, step)

    def _conductances(self) -> Iterator[tuple[int, Samples, str]]:
        """Give each cell that may have a negative slope, its conductances by node, and what has the steepest."""
        model = self.model
        suspects = {point.place.cell for point in model.points if _may_slope_down(point.mechanism)}
        for index, cell in enumerate(model.cells):
            if any(_may_slope_down(placement.mechanism) for placement in cell.type.placements):
                suspects.add(index)
        attached = [index for index, point in enumerate(model.points) if point.place.cell in suspects]
        on_cell = defaultdict(list)
        for point, slopes in self._slopes(attached, "v"):
            on_cell[point.place.cell].append(
                (point, np.maximum(slopes, 0) if point.mechanism.is_point_cell else slopes)
            )
        membranes = {cell: self._membrane(cell) for cell in {model.cells[index].type for index in suspects}}
        for index in sorted(suspects):
            cell_type = model.cells[index].type
            of_channels, by_channel = membranes[cell_type]
            conductances, steepest = of_channels.copy(), dict(by_channel)
            for point, slopes in on_cell[index]:
                conductances[self._matrix(cell_type).index[point.place.site]] += slopes
                steepest[point.id] = steepest.get(point.id, 0.0) + slopes.min()
            yield index, conductances, min(steepest, key=steepest.__getitem__)

    def _membrane(self, cell: CellType) -> tuple[Samples, dict[str, float]]:
        """Give the channels' summed conductance by node, and the lowest that each channel has."""
        index = self._matrix(cell).index
        conductances = np.zeros((len(index), len(POTENTIALS)))
        steepest: dict[str, float] = {}
        for placement in cell.placements:
            if placement.mechanism.role == "channel":
                slopes = channel_slopes(self.model, cell, placement)
                conductances[[index[site] for site, _ in cell.morphology.compartments(placement.sections)]] += slopes.T
                name = placement.mechanism.name
                steepest[name] = min(steepest.get(name, 0.0), slopes.min())
        return conductances, steepest

    def _warning(self, code: str, message: str, component: str, step: float) -> Diagnostic:
        advice = f"; a step of {_round_down(step):g} ms would do"
        hint = "`hcnml check --converge` shows the size of the error"
        return warning(code, message + advice, self.origin.place_of_component(component), hint)
