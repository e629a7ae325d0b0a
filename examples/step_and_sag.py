"""Give a mossy fibre a step of current, and measure the sag that its HCN channels cause."""

import hcnml
from hcnml.stimuli import Step

control = hcnml.Cell("byczkowicz2019", "control")
cells = {"control": control, "HCN blocked": control.set({"hcn_*.condDensity": "x0"})}

axes = None
for name, cell in cells.items():
    response = cell.run(Step("-50 pA", "300 ms", delay="20 ms", site="bouton_7"), record="bouton_7")
    rest, sag = response.measure("rest", site="bouton_7"), response.measure("sag_amplitude", site="bouton_7")
    print(f"{name}: rests at {rest:.1f} {rest.unit}, and sags by {sag:.1f} {sag.unit}")
    axes = response.plot(axes=axes, label=name)

axes[0].figure.savefig("step_and_sag.png")
