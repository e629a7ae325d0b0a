import os
from pathlib import Path

import pytest
from hypothesis import settings

from hcnml.backends import get_backend
from tests.support import ROOT, require

# Builds are kept between test runs, apart from the user's own.
os.environ.setdefault("HCNML_CACHE", str(ROOT / "build" / "test-cache"))

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "shared" in item.fixturenames:
            item.add_marker("corpus")


@pytest.fixture(params=["numpy", "neuron", "c"])
def backend(request):
    """The name of each backend that follows NEURON's scheme."""
    require(get_backend(request.param).is_usable(), f"the {request.param} backend")
    return request.param


@pytest.fixture
def shared():
    """The folder of published models beside the checkout. Tests that use it are marked `ci`."""
    folder = Path(os.environ.get("HCNML_SHARED", ROOT.parent / "shared"))
    require(folder.is_dir(), str(folder))
    return folder
