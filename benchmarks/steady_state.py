"""Finding a model's steady state, against settling it for one second in steps of 0.25 ms on each backend.

python -m benchmarks.steady_state [LEMS_FILE ...]
"""

import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

from benchmarks.workloads import control_cell, cpu_seconds, simulation
from hcnml.backends import get_backend
from hcnml.model.circuit import Model, Phase
from hcnml.settling.steady_state import SteadyStates
from hcnml.settling.terms import terms_of

_BACKENDS = ("c", "neuron", "numpy")


def _find(model: Model) -> None:
    terms_of.cache_clear()
    SteadyStates(model).find()


def _settle(backend: str, model: Model) -> None:
    get_backend(backend).build({"settle": model}).run("settle")


def _row(name: str, model: Model) -> str:
    recorded = model.phases[-1]._replace(steps=1)
    unsettled = replace(model, phases=(recorded,), files=())
    settled = replace(unsettled, phases=(Phase(-1000.0, 0.25, 4000), recorded))
    steady = cpu_seconds(partial(_find, unsettled))
    cells = [name, f"{steady * 1e3:.0f} ms"]
    for backend in _BACKENDS:
        extra = cpu_seconds(partial(_settle, backend, settled)) - cpu_seconds(partial(_settle, backend, unsettled))
        cells.append(f"{extra * 1e3:.0f} ms ({extra / steady:.2g}×)")
    return f"| {' | '.join(cells)} |"


def main(paths: list[str]) -> None:
    """Print one row for the mossy fibre, and one for each LEMS file."""
    print(f"| Model | Steady state | {' | '.join(f'1 s on {name}' for name in _BACKENDS)} |")
    print(_row("Mossy fibre", control_cell("byczkowicz2019")))
    for path in map(Path, paths):
        print(_row(path.stem, simulation(path)))


if __name__ == "__main__":
    main(sys.argv[1:])
