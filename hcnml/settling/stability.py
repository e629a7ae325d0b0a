"""Whether a steady state is stable: whether every eigenvalue λ of its Jacobian has a negative real part.

A cell has thousands of eigenvalues, from 1/µs to 1/minute, so they are not computed one by one. A Crank–Nicolson step
of length 2/σ multiplies a mode by (σ + λ)/(σ − λ), whose size is above 1 exactly if the mode grows. A product of such
steps, with σ spread over all time scales, nearly wipes out the modes that decay and keeps those that do not. Arnoldi's
iteration then finds the product's largest eigenvalue in a few rounds.
"""

from collections.abc import Callable
from math import ceil, log

import numpy as np

from hcnml.model.traces import Samples
from hcnml.settling.equations import LARGEST_DENSE, Linearisation

_FASTEST_SHIFT = 10.0
"""1/ms"""
_SHIFT_RATIO = 30.0
_SLOWEST_SHIFTS = (1e-8, 1e-3)
"""1/ms: the bounds of the smallest shift, which otherwise follows the slowest state."""
_CUT_OFF = 1e3
"""1/ms. One backward Euler step this short removes the still faster modes, which Crank–Nicolson would keep."""
_NEUTRAL = 1 + 1e-6
"""A conserved sum has the factor 1, and does not count as growing."""
_FEWEST_ROUNDS, _MOST_ROUNDS = 10, 200
_CONVERGED = 1e-8


def is_stable(system: Linearisation, scale: Samples) -> bool:
    """Tell whether every small disturbance dies out. `scale` is a typical size of each variable."""
    propagate = _propagator(system)
    if len(scale) <= LARGEST_DENSE:
        matrix = propagate(np.diag(scale)) / scale[:, None]
        return bool(np.isfinite(matrix).all() and np.abs(np.linalg.eigvals(matrix)).max() < _NEUTRAL)
    return _spectral_radius(lambda vector: propagate(vector * scale) / scale, len(scale)) < _NEUTRAL


def _propagator(system: Linearisation) -> Callable[[Samples], Samples]:
    own_rates = np.abs(system.slopes[system.structure.diagonal_entries][system.mass == 1])
    slowest = np.clip(own_rates[own_rates > 0].min(initial=np.inf), *_SLOWEST_SHIFTS)
    shifts = np.geomspace(slowest, _FASTEST_SHIFT, 1 + ceil(log(_FASTEST_SHIFT / slowest, _SHIFT_RATIO)))
    steps = [(2 * shift * system.mass, system.factorised(shift)) for shift in shifts]
    cut_off = system.factorised(_CUT_OFF)

    def propagate(disturbance: Samples) -> Samples:
        """Advance one disturbance, or each column of a matrix of them."""
        for weights, factors in steps:
            disturbance = factors.solve((weights * disturbance.T).T) - disturbance
        return np.asarray(cut_off.solve((_CUT_OFF * system.mass * disturbance.T).T))

    return propagate


def _spectral_radius(operator: Callable[[Samples], Samples], size: int) -> float:
    """Give the size of the largest eigenvalue, accurately enough to tell on which side of 1 it lies."""
    rounds = min(size, _MOST_ROUNDS)
    first = operator(np.random.default_rng(0).standard_normal(size))
    if not first.any():
        return 0.0
    basis = [first / np.linalg.norm(first)]
    hessenberg = np.zeros((rounds + 1, rounds))
    for count in range(1, rounds + 1):
        vector, known = operator(basis[-1]), np.array(basis)
        for _ in range(2):  # Twice, since once leaves rounding errors that add up.
            overlap = known @ vector
            vector -= overlap @ known
            hessenberg[:count, count - 1] += overlap
        remainder = hessenberg[count, count - 1] = np.linalg.norm(vector)
        is_last = count == rounds or remainder < _CONVERGED**2
        if is_last or count % _FEWEST_ROUNDS == 0:
            values, vectors = np.linalg.eig(hessenberg[:count, :count])
            largest = np.abs(values).argmax()
            radius, error = abs(values[largest]), remainder * abs(vectors[-1, largest])
            if is_last or error < _CONVERGED or 100 * error < abs(radius - 1):
                break
        basis.append(vector / remainder)
    return float(radius)
