"""Write a new channel in NeuroML, validate it, see the sag that it gives a cell, and export it as a mod file."""

from pathlib import Path

import matplotlib.pyplot as plt

import hcnml

# An HCN channel with one gate, which opens below -80 mV with a time constant of 50 ms.
CHANNEL = """<neuroml xmlns="http://www.neuroml.org/schema/neuroml2" id="my_hcn">
  <ionChannelHH id="my_hcn" conductance="1pS">
    <gateHHtauInf id="q" instances="1">
      <timeCourse type="fixedTimeCourse" tau="50ms"/>
      <steadyState type="HHSigmoidVariable" rate="1" midpoint="-80mV" scale="-8mV"/>
    </gateHHtauInf>
  </ionChannelHH>
</neuroml>
"""

# A sphere of 20 µm, with a leak and the new channel.
CELL = """<neuroml xmlns="http://www.neuroml.org/schema/neuroml2" id="my_cell">
  <include href="my_hcn.channel.nml"/>
  <ionChannelHH id="leak" conductance="10pS"/>
  <cell id="my_cell">
    <morphology id="sphere">
      <segment id="0" name="soma">
        <proximal x="0" y="0" z="0" diameter="20"/><distal x="0" y="0" z="0" diameter="20"/>
      </segment>
    </morphology>
    <biophysicalProperties id="biophysics">
      <membraneProperties>
        <channelDensity id="gl" ionChannel="leak" condDensity="0.1 mS_per_cm2" erev="-75mV" ion="non_specific"/>
        <channelDensity id="gh" ionChannel="my_hcn" condDensity="0.1 mS_per_cm2" erev="-30mV" ion="non_specific"/>
        <spikeThresh value="0mV"/>
        <specificCapacitance value="1 uF_per_cm2"/>
        <initMembPotential value="-70mV"/>
      </membraneProperties>
      <intracellularProperties><resistivity value="100 ohm_cm"/></intracellularProperties>
    </biophysicalProperties>
  </cell>
</neuroml>
"""

# What NeuroML cannot say: start at rest, and inject a step of current.
STUDY = """format = 1
temperature = "34 degC"
settle = "steady"
cells.my_cell = "my_cell.cell.nml"

[protocols.step]
duration = "500 ms"
step = "0.1 ms"
stimuli.pulse = { delay = "50 ms", duration = "300 ms", amplitude = "-40 pA" }
"""

folder = Path("my_channel")
folder.mkdir(exist_ok=True)
for name, text in {"my_hcn.channel.nml": CHANNEL, "my_cell.cell.nml": CELL, "study.toml": STUDY}.items():
    (folder / name).write_text(text, encoding="utf-8")

# Try "50mV" for tau, or misspell a name: each mistake is shown at its line.
for diagnostic in hcnml.validate(folder):
    print(diagnostic)

for label, density in (("with the channel", "x1"), ("blocked", "x0")):
    traces = hcnml.simulate(folder, set={"gh.condDensity": density})
    (potential,) = traces.columns.values()
    time, potential = traces.time * 1e3, potential * 1e3  # Traces are in SI units.
    sag = potential[time < 350][-1] - potential.min()
    print(f"{label}: rests at {potential[0]:.2f} mV, and sags by {sag:.2f} mV")
    plt.plot(time, potential, label=label)

plt.xlabel("time (ms)")
plt.ylabel("potential (mV)")
plt.legend()
plt.savefig("write_a_channel.png")

hcnml.export(folder, "neuron", folder / "neuron")
print((folder / "neuron/mod/nml_my_hcn.mod").read_text(encoding="utf-8"))
