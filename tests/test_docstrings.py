"""Every public name is documented, and the examples in its docstring run."""

import doctest
import inspect
import warnings

import matplotlib
import pytest
from matplotlib import pyplot

import hcnml
import hcnml.testing

matplotlib.use("Agg")


def public_objects():
    names = {name: getattr(hcnml, name) for name in hcnml.__all__ if name != "stimuli"}
    names |= {f"stimuli.{name}": getattr(hcnml.stimuli, name) for name in hcnml.stimuli.__all__}
    return names | {"testing.study_tests": hcnml.testing.study_tests}


PUBLIC = public_objects()


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_has_its_parts(name):
    public = PUBLIC[name]
    text = inspect.getdoc(public)
    assert "Examples:" in text
    if inspect.isfunction(public):
        assert "Returns:" in text
        for argument in inspect.signature(public).parameters:
            assert f"{argument}:" in text, argument


@pytest.mark.ci
@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner, said = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE), []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hcnml.ModelWarning)
        for test in doctest.DocTestFinder().find(PUBLIC[name], name, globs={"hcnml": hcnml}):
            runner.run(test, out=said.append)
    pyplot.close("all")
    assert runner.tries and not runner.failures, "".join(said)
