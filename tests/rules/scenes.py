"""A fixture for each code that one edit of a sample and `validate` cannot provoke.

Each takes an empty folder, and gives the diagnostics that a user gets.
"""

import warnings

import hcnml
from tests.rules import fixtures, step_models
from tests.rules.support import MODEL, STUDY, edited, validate_model, validate_study
from tests.settling.slow_cells import hcn_study
from tests.support import LEAK, cell, write_neuroml, write_simulation

SOMA = "1 1 0 0 0 5 -1\n"
PLAYED = """[protocols.play]
duration = "1 ms"
step = "0.5 ms"
stimuli.current = { delay = "0 ms", duration = "1 ms", amplitude = %s }
[protocols.large]"""


def said(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments, **options)
    return [one.message.diagnostic for one in caught if isinstance(one.message, hcnml.ModelWarning)]


def model(*edits):
    return lambda folder: validate_model(folder, edited(MODEL, *edits)[0])


def study(*edits):
    return lambda folder: validate_study(folder, edited(STUDY, *edits)[0])


def panel(keys):
    return lambda folder: validate_study(folder, f"{STUDY}\n[[figures.one.panels]]\n{keys}\n")


def run(*edits, **options):
    def scene(folder):
        (folder / "sample.xml").write_text(edited(MODEL, *edits)[0], encoding="utf-8")
        return said(hcnml.simulate, folder / "sample.xml", "numpy", **options)

    return scene


def trace(text, keys=""):
    def scene(folder):
        (folder / "trace.csv").write_text(text)
        return study("[protocols.large]", PLAYED % f'{{ file = "trace.csv"{keys} }}')(folder)

    return scene


def swc(text):
    def scene(folder):
        (folder / "shape.swc").write_text(text)
        path = write_neuroml(folder / "cell.nml", LEAK + cell())
        try:
            return hcnml.load(path, set={"neuron.morphology": folder / "shape.swc"}).warnings
        except hcnml.ModelError as problem:
            return problem.diagnostics

    return scene


def folder_in_place_of_a_file(folder):
    (folder / "study.toml").mkdir()
    return hcnml.validate(folder)


def exported(folder, path):
    return said(hcnml.export, path, "neuroml", folder / "out")


def export_of_a_sum(folder):
    return exported(folder, write_simulation(folder, LEAK + cell(), record=["pop[0]/current:all"]))


def export_of_custom_elements(folder):
    body = LEAK + cell() + '<ComponentType name="layer" extends="population"/>'
    return exported(
        folder, write_simulation(folder, body, '<population type="layer" id="pop" component="neuron" size="1"/>')
    )


def settled(tau, step, **options):
    settling = f'settle = "1000 ms"\nsettle_step = "{step} ms"'
    return lambda folder: said(hcnml.simulate, hcn_study(folder, tau, settling, **options), "numpy")


def namesakes(folder):
    (folder / "parts").mkdir()
    write_neuroml(folder / "leak.nml", LEAK.replace("10pS", "20pS"))
    write_neuroml(folder / "parts" / "leak.nml", LEAK)
    write_neuroml(folder / "parts" / "cell.nml", '<include href="leak.nml"/>' + cell())
    return hcnml.validate(write_neuroml(folder / "main.nml", '<include href="parts/cell.nml"/>'))


def damaged_hdf5(folder):
    (folder / "net.nml.h5").write_bytes(b"\x89HDF\r\n\x1a\n\0\0")
    return hcnml.validate(folder / "net.nml.h5")


SCENES = {
    "ambiguous-include": namesakes,
    "bad-hdf5": damaged_hdf5,
    "unreadable-file": folder_in_place_of_a_file,
    "empty-file": lambda folder: validate_model(folder, " \n"),
    "too-many-errors": model('<member segment="0"/>', '<member segment="99"/>\n' * 300),
    "not-in-lems": export_of_a_sum,
    "not-in-schema": export_of_custom_elements,
    "unused-cell": study(
        *("[sites]", 'spare = { file = "sample.xml", component = "neuron" }\n[sites]'),
        *fixtures.after("[measures.rest]", '\ncells = ["neuron"]'),
        *fixtures.after("[measures.input_resistance]", '\ncells = ["neuron"]'),
    ),
    "unknown-stimulus": study('unit = "Mohm"', 'stimulus = "curent"'),
    "unknown-run": study("[protocols.large]", PLAYED % '{ run = "neuron.tiny" }'),
    "assumed-run": lambda folder: said(hcnml.simulate, write_neuroml(folder / "cell.nml", LEAK + cell()), "numpy"),
    "idle-input": run('delay="1 ms"', 'delay="9 ms"'),
    "ambiguous-name": run(set={"duration": "1 ms"}),
    "strong-coupling": lambda folder: said(hcnml.simulate, step_models.pair(folder, 500), "numpy"),
    "negative-slope": lambda folder: said(hcnml.simulate, step_models.instant_sodium(folder, 40), "numpy"),
    "unsettled-state": settled(1000, 1),
    "settling-step": settled(1, 10, conductance=50, scale=-2),
    "unknown-panel": panel('kind = "pie"'),
    "unknown-curve": panel('kind = "channel"\nprotocol = "small"\nchannel = "delayed"\nshow = "speed"'),
    "unknown-quantity": panel('kind = "shape"\nprotocol = "small"\nshow = "speed"'),
    "unknown-plane": panel('kind = "shape"\nprotocol = "small"\nplane = "xx"'),
    "unknown-style": panel('kind = "traces"\nlines = [{ protocol = "small", style = "wavy" }]'),
    "bad-trace": trace("t (ms),I (pA)\n0,1\n1,1\n0.5,1\n"),
    "ambiguous-trace": trace("t (ms),a (pA),b (pA)\n0,1,2\n1,1,2\n"),
    "unknown-column": trace("t (ms),I (pA)\n0,1\n1,1\n", ', column = "J"'),
    "bad-swc": swc(SOMA + "2 3 5 0 0 1 1\n3 3 50 0\n"),
    "swc-soma": swc("1 3 0 0 0 1 -1\n2 3 50 0 0 1 1\n"),
    "swc-gap": swc(SOMA + "2 3 100 0 0 1 1\n3 3 200 0 0 1 2\n"),
    "swc-type": swc(SOMA + "2 25 5 0 0 1 1\n3 25 105 0 0 1 2\n"),
    "swc-units": swc(SOMA + "2 3 5 0 0 500 1\n3 3 6 0 0 500 2\n"),
}
