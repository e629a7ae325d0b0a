"""Cable theory as the referee: it shares nothing with the front end."""

import numpy as np
import pytest

import hcnml
from tests.support import LEAK, cell, write_simulation

RM, RA, TAU = 1.0, 1.0, 0.01  # Ω·m², Ω·m and s, for the passive cell of tests.support
CURRENT = 1e-11
PULSE = '<pulseGenerator id="pulse" delay="0ms" duration="1000ms" amplitude="10pA"/>'


def length_constant(diameter):
    return np.sqrt(RM * diameter * 1e-6 / (4 * RA)) * 1e6


def rall_tree(depth, divisions):
    """Write branches that obey the 3/2 rule, one length constant from root to tip; depth 1 is a plain cable."""
    segments, groups, level = [], [], [(None, 0.0)]
    for generation in range(depth):
        diameter = 2 / 2 ** (2 * generation / 3)
        length = length_constant(diameter) / depth
        parents, level = level, []
        for parent, x in parents:
            for _ in range(1 if parent is None else 2):
                number = len(segments)
                link = "" if parent is None else f'<parent segment="{parent}"/>'
                points = (("proximal", x), ("distal", x + length))
                ends = "".join(f'<{end} x="{at}" y="0" z="0" diameter="{diameter}"/>' for end, at in points)
                segments.append(f'<segment id="{number}">{link}{ends}</segment>')
                groups.append(
                    f'<segmentGroup id="cable{number}" neuroLexId="sao864921383">'
                    f'<property tag="numberInternalDivisions" value="{divisions}"/>'
                    f'<member segment="{number}"/></segmentGroup>'
                )
                level.append((number, x + length))
    return "".join(segments + groups), len(segments) - 1


def analytic(position, seconds):
    """Give V in a sealed cable of electrotonic length 1 with a current step into one end (Rall 1969)."""
    diameter = 2e-6
    scale = CURRENT * 4 * RA * length_constant(2) * 1e-6 / (np.pi * diameter**2)
    modes = np.arange(1, 200) * np.pi
    transient = np.exp(-seconds / TAU) * (
        1 + 2 * np.sum(np.cos(modes * position) / (1 + modes**2) * np.exp(-(modes**2) * seconds / TAU))
    )
    return scale * (np.cosh(1 - position) / np.sinh(1) - transient)


def relative_error(folder, backend, depth, divisions, length_ms, step_ms):
    """Measure the error at the middle of the last branch, at the end of the run."""
    shape, tip = rall_tree(depth, divisions)
    wiring = """<inputList id="in" component="pulse" population="pop">
    <input id="0" target="../pop[0]" segmentId="0" fractionAlong="0" destination="synapses"/></inputList>"""
    body = LEAK + cell(segments=shape) + PULSE
    path = write_simulation(folder, body, wiring, [f"pop[0]/{tip}/v"], f"{length_ms}ms", f"{step_ms}ms")
    deflection = hcnml.simulate(path, backend)[f"pop[0]/{tip}/v"][-1] + 0.065
    return deflection / analytic(1 - 0.5 / depth, length_ms * 1e-3) - 1


@pytest.mark.parametrize("depth", [1, 4], ids=["cable", "rall_tree"])
def test_steady_state_converges_at_second_order_in_space(tmp_path, backend, depth):
    coarse, fine = (relative_error(tmp_path, backend, depth, divisions, 500, 5) for divisions in (3, 9))
    assert abs(fine) < 2e-3
    assert np.log(coarse / fine) / np.log(3) == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("depth", [1, 4], ids=["cable", "rall_tree"])
def test_charging_converges_at_first_order_in_time(tmp_path, backend, depth):
    coarse, fine = (relative_error(tmp_path, backend, depth, 101, 8, step) for step in (0.1, 0.05))
    assert abs(fine) < 3e-3
    assert np.log2(coarse / fine) == pytest.approx(1, abs=0.05)
