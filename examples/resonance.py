"""See how a mossy fibre's resonance grows with its HCN channels, and check the impedance with a simulated chirp."""

import matplotlib.pyplot as plt

import hcnml
from hcnml.stimuli import Chirp

control = hcnml.Cell("byczkowicz2019", "control")

# The impedance comes from the equations linearised at rest, so this loop simulates nothing.
for factor in (0, 1, 2, 4, 8):
    curve = control.set({"hcn_*.condDensity": f"x{factor}"}).impedance("0.1..100 Hz:61:log", site="bouton_7")
    frequency, strength = curve.measures["resonance_frequency"], curve.measures["resonance_strength"]
    print(f"HCN × {factor}: the peak is at {frequency:.2f} Hz, and {strength:.3f} times the input resistance")
    plt.semilogx(curve["frequency"], curve["impedance"], label=f"HCN × {factor}")

# A small chirp, as on a rig, gives the same.
response = control.run(Chirp("0.1 pA", to="20 Hz", duration="2 s", site="bouton_7"), record="bouton_7")
frequencies = [1, 2, 5, 10]
simulated = [response.measure("chirp_impedance", site="bouton_7", frequency=f"{hertz} Hz") for hertz in frequencies]
plt.plot(frequencies, simulated, "ko", label="a chirp, HCN × 1")

plt.xlabel("frequency (Hz)")
plt.ylabel("impedance (MΩ)")
plt.legend()
plt.savefig("resonance.png")
