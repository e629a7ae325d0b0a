"""Draw docs/headline.png: the mossy fibre with and without HCN, as three simulators give it."""

from pathlib import Path

import matplotlib
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import hcnml

CELLS = {"control": ("with HCN", "#D55E00"), "zd7288": ("without HCN", "#0072B2")}
BACKENDS = {
    "neuron": ("NEURON", {"linewidth": 4.5, "alpha": 0.25}),
    "c": ("C", {"linewidth": 1}),
    "numpy": ("NumPy", {"linestyle": "", "marker": "o", "markersize": 2.2, "markevery": 0.012}),
}
SITES = {"bouton_3": "bouton 3", "bouton_7": "172 µm further", "bouton_11": "344 µm further"}
STIMULUS_MS = 1

matplotlib.rcParams.update({"font.size": 9, "axes.spines.top": False, "axes.spines.right": False})
figure = Figure((7.6, 2.7), layout="constrained")
axes = figure.add_subplot(xlim=(0.1, 1.75), ylim=(-95, 55), xlabel="time from the stimulus (ms)", ylabel="V (mV)")
study = hcnml.load("byczkowicz2019", set={"spike.duration": "2.75 ms"})
for cell, (_, colour) in CELLS.items():
    for backend, (_, style) in BACKENDS.items():
        traces = hcnml.simulate(study, backend, cell=cell, protocol="spike")
        time = traces.time * 1e3 - STIMULUS_MS
        for site in SITES:
            axes.plot(time, traces[f"{site}/v"] * 1e3, color=colour, **style)
for site, words in SITES.items():
    axes.text(time[traces[f"{site}/v"].argmax()] - 0.04, 44, words, horizontalalignment="center", color="0.3")

entries = [Line2D([], [], color=colour, linewidth=2, label=label) for label, colour in CELLS.values()]
entries.append(Line2D([], [], linestyle="", label=" "))
for label, style in BACKENDS.values():
    entries.append(Line2D([], [], color="0.2", label=label, **(style | {"markevery": None})))
figure.legend(handles=entries, loc="outside right center", frameon=False)
axes.set_title(
    "HCN channels speed a spike along a mossy fibre: one NeuroML model, three simulators", loc="left", size=9.5
)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=130)
