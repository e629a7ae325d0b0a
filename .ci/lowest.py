"""Print the lowest version that pyproject.toml allows of each dependency, as requirements for pip."""

import re
import sys
import tomllib
from pathlib import Path

_EXTRAS = ("arbor", "compiler", "dask", "efel", "recordings", "test")
_BOUNDED = re.compile(r"([^<>=;]+)>=([0-9.]+)[^;]*(;.*)?")

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text(encoding="utf-8"))["project"]
requirements = list(project["dependencies"])
for extra in _EXTRAS:
    requirements += project["optional-dependencies"][extra]
for requirement in requirements:
    match = _BOUNDED.fullmatch(requirement)
    if match is None:
        sys.exit(f'pyproject.toml gives "{requirement}" no lower bound')
    print(f"{match[1]}=={match[2]}{match[3] or ''}")
