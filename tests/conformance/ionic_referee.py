"""The cells of ionic.py as a user of NEURON writes them: its own `hh` and Nernst potentials, and ordinary mod files."""

from functools import cache

from tests.backends.neuron.scripts import built, results
from tests.conformance.ionic import COLUMNS

UNITS = "UNITS { FARADAY = (faraday) (coulomb)  R = (k-mole) (joule/degC) }"
MODS = {
    "sodium": """
NEURON { SUFFIX sodium  USEION na READ ina, nai WRITE nai, ina }
ASSIGNED { ina }
STATE { nai }
BREAKPOINT {
    SOLVE gather METHOD cnexp
    ina = 0.005 * nai / (nai + 10)
}
DERIVATIVE gather { nai' = -1e4 * ina / (0.1 * FARADAY) }""",
    "potassium": """
NEURON { SUFFIX potassium  USEION k READ ik WRITE ko }
ASSIGNED { ik }
STATE { ko }
BREAKPOINT { SOLVE gather METHOD cnexp }
DERIVATIVE gather { ko' = 1e4 * ik / (0.1 * FARADAY) + (5 - ko) / 20 }""",
    "kleak": """
NEURON { SUFFIX kleak  USEION k WRITE ik }
ASSIGNED { v ik }
BREAKPOINT { ik = 5e-5 * (v + 90) }""",
    "cal": """
NEURON { SUFFIX cal  USEION cas READ casi, caso WRITE icas VALENCE 2 }
ASSIGNED { v celsius casi caso icas }
STATE { m }
INITIAL { m = 1 / (1 + exp(-(v + 30) / 8)) }
BREAKPOINT {
    LOCAL z
    SOLVE gate METHOD cnexp
    z = 2e-3 * FARADAY * v / (R * (celsius + 273.15))
    icas = 2e-5 * m * 2e-3 * FARADAY * z * (casi - caso * exp(-z)) / (1 - exp(-z))
}
DERIVATIVE gate { m' = 1 / (1 + exp(-(v + 30) / 8)) - m }""",
    "buffered": """
NEURON { SUFFIX buffered  USEION cas READ icas WRITE casi VALENCE 2 }
ASSIGNED { icas casi }
STATE { calcium <1e-4> unbound bound }
INITIAL { calcium = 1e-4  unbound = 0.5  bound = 0.05  casi = calcium }
BREAKPOINT { SOLVE bind METHOD sparse }
KINETIC bind {
    ~ calcium << (-1e4 * icas / (2 * 0.1 * FARADAY))
    ~ calcium + unbound <-> bound (100, 0.1)
    ~ calcium -> (10)
    casi = calcium
}""",
    "trailing": """
NEURON { SUFFIX trailing  USEION cas READ casi VALENCE 2  USEION IP3 WRITE IP3i VALENCE 1 }
ASSIGNED { casi }
STATE { IP3i <1e-4> }
INITIAL { IP3i = 0 }
BREAKPOINT { SOLVE follow METHOD cnexp }
DERIVATIVE follow { IP3i' = (casi - IP3i) / 2 }""",
    "sk": """
NEURON { SUFFIX sk  USEION cas READ casi VALENCE 2  USEION IP3 READ IP3i VALENCE 1  USEION k READ ek WRITE ik }
ASSIGNED { v casi IP3i ek ik }
BREAKPOINT { ik = 5e-4 * (casi + IP3i) / (casi + IP3i + 0.002) * (v - ek) }""",
    "bk": """
NEURON { SUFFIX bk  USEION cas READ icas VALENCE 2  USEION k READ ek WRITE ik }
ASSIGNED { v icas ek ik }
STATE { near }
INITIAL { near = 0 }
BREAKPOINT {
    SOLVE gather METHOD cnexp
    ik = 5e-4 * near / (1 + near) * (v - ek)
}
DERIVATIVE gather { near' = (-icas / 0.01 - near) / 3 }""",
    "sensor": """
NEURON { SUFFIX sensor  USEION cas READ casi VALENCE 2  NONSPECIFIC_CURRENT i }
ASSIGNED { casi i }
: 1 nA on 1,000 um2 is 0.1 mA/cm2. Potassium outside has NEURON's default.
BREAKPOINT { i = -0.1 * (0.04 * 2.5 + 20 * casi) }""",
}
SCRIPT = """
def sphere(*mechanisms):
    section = h.Section()
    section.L = section.diam = 17.841241
    for mechanism in mechanisms:
        section.insert(mechanism)
    return section

first = sphere("hh", "sodium", "potassium", "kleak")
second = sphere("pas", "cal", "buffered", "trailing", "sk", "bk", "sensor")
a, b = first(0.5), second(0.5)
b.g_pas, b.e_pas, b.ek = 1e-4, -65, -80
h.usetable_hh = 0
h.nai0_na_ion, h.nao0_na_ion, h.ki0_k_ion, h.ko0_k_ion, h.caso0_cas_ion = 15, 130, 120, 5, 2
electrode = clamp(a, 0.15, delay=1)
columns = [h.Vector() for _ in POINTERS]
times = h.Vector(np.arange(601) * 0.025)
for column, (segment, name) in zip(columns, POINTERS):
    pointer = getattr(globals()[segment], "_ref_" + name)
    column.record(pointer, times) if METHOD == "cvode" else column.record(pointer)
use(METHOD, 1e-9)
h.finitialize(-65)
advance(15.1)
report(*(list(column)[:601] for column in columns))
"""


@cache
def in_neuron(method):
    """Give each of COLUMNS, in SI units, by the method "fixed" or "cvode"."""
    folder = built({f"mod/{name}.mod": f"{UNITS}{text}\n" for name, text in MODS.items()})
    pointers = [name.split(".") for name in COLUMNS.values()]
    columns = results(folder, f"METHOD, POINTERS = {method!r}, {pointers}\n{SCRIPT}")
    return {path: column * (1e-3 if path.endswith("/v") else 1) for path, column in zip(COLUMNS, columns, strict=True)}
