"""The matrix of a backward Euler step on one cell, as far as is needed to judge the step. In nF, µS and ms."""

import numpy as np

from hcnml.model.cable import Site
from hcnml.model.circuit import CellType, Model
from hcnml.model.traces import Samples


class CableMatrix:
    """A cell's nodes, each after its parent, with their capacitances and their conductances to the parents."""

    def __init__(self, model: Model, cell: CellType) -> None:
        morphology = cell.morphology
        self.index = {Site(0, 0.0): 0}
        self._parents = [0]
        self._axial = [0.0]
        capacitances = [0.0]
        for number, section in enumerate(morphology.sections):
            parent = self.index[morphology.node(Site(number, 0.0))]
            resistivity, specific = model.number(cell.resistivity[number]), model.number(cell.capacitance[number])
            halves = [0.0, *section.halves[1], 0.0]
            positions = [*map(section.centre, range(section.divisions)), 1.0]
            for count, (x, area) in enumerate(zip(positions, [*section.areas, 0.0], strict=True)):
                self._parents.append(parent)
                self._axial.append(1 / (resistivity * (halves[2 * count] + halves[2 * count + 1])))
                capacitances.append(specific * area * 1e-5)
                parent = self.index[Site(number, x)] = len(self._parents) - 1
        self.capacitances = np.array(capacitances)

    def capacitances_within(self, time: float) -> Samples:
        """Give for each node the capacitance that a current there charges within `time`, its neighbours' included."""
        load = self.capacitances / time
        for node in range(len(load) - 1, 0, -1):
            load[self._parents[node]] += _in_series(self._axial[node], load[node])
        for node in range(1, len(load)):
            beyond = load[self._parents[node]] - _in_series(self._axial[node], load[node])
            load[node] += _in_series(self._axial[node], np.maximum(beyond, 0.0))
        return load * time

    def keeps_direction(self, conductances: Samples, step: float) -> bool:
        """Tell whether the matrix is positive definite for each column of membrane conductances, a row a node."""
        load = conductances + self.capacitances[:, None] / step
        if (load >= 0).all():
            return True
        for node in range(len(load) - 1, 0, -1):
            if (load[node] + self._axial[node] <= 0).any():
                return False
            load[self._parents[node]] += _in_series(self._axial[node], load[node])
        return bool((load[0] > 0).all())


def _in_series(axial: float, load: Samples) -> Samples:
    return axial * load / (axial + load)
