"""Small mod files, each written to show one thing that NEURON does."""

from hcnml.importers.nmodl import translate


def channel(body, neuron="", parameters="", assigned="", states="m"):
    """A potassium channel called kx, whose blocks are `body`. They start on line 5."""
    return (
        f"NEURON {{ SUFFIX kx USEION k READ ek WRITE ik RANGE gbar {neuron} }}\n"
        f"PARAMETER {{ gbar = 0.002 (S/cm2) {parameters} }}\n"
        f"ASSIGNED {{ v ek ik celsius minf mtau {assigned} }}\n"
        f"STATE {{ {states} }}\n{body}\n"
    )


def gated(rates, neuron="", parameters="", assigned="", start="m = minf", method="cnexp", more=""):
    """The channel with one gate, whose minf and mtau `rates` sets on line 8."""
    body = f"""BREAKPOINT {{ SOLVE states METHOD {method}  ik = gbar * m^2 * (v - ek) }}
INITIAL {{ rates(v)  {start} }}
DERIVATIVE states {{ rates(v)  m' = (minf - m) / mtau }}
PROCEDURE rates(u) {{ {rates} }}
{more}"""
    return channel(body, neuron, parameters, assigned)


def kinetic(reactions, start, open_="o", states="c o b", **declarations):
    body = f"""BREAKPOINT {{ SOLVE scheme METHOD sparse  ik = gbar * ({open_}) * (v - ek) }}
INITIAL {{ {start} }}
KINETIC scheme {{ {reactions} }}"""
    return channel(body, states=states, **declarations)


def pool(body, ion="ca", uses=None, declarations=""):
    return (
        f"NEURON {{ SUFFIX shell USEION {ion} {uses or f'READ i{ion} WRITE {ion}i'} RANGE depth }}\n"
        "UNITS { F = (faraday) (10000 coulomb) }\n"
        f"PARAMETER {{ depth = 0.2 (um) }} {declarations}\n{body}\n"
    )


def write(folder, text, name="kx"):
    path = folder / f"{name}.mod"
    path.write_text(text)
    return path


def translated(folder, text, **options):
    return translate(write(folder, text), **options)


CURVES = "minf = 1 / (1 + exp(-(v + 30) / 8))  mtau = 1 + 4 * exp(-((v + 40) / 30)^2)"
CHAIN = "~ c <-> o (0.4 * exp(v / 25), 0.2 * exp(-v / 40))  ~ o <-> b (0.3, 0.05)"
STEADY = "SOLVE scheme STEADYSTATE sparse"

TRAPS = {
    "ignored_defaults": gated(
        f"{CURVES}  mtau = mtau / 3^((celsius - 20) / 10) * nai / 5",
        neuron="USEION na READ nai",
        parameters="celsius = 31  nai = 3",
    ).replace(" celsius minf", " minf"),
    "own_variable_named_like_an_ion": gated(f"{CURVES}  mtau = mtau * ko", parameters="ko = 7"),
    "table": gated(f"TABLE minf, mtau FROM -60 TO 0 WITH 6  {CURVES.replace('(v', '(u')}"),
    "range_in_table": gated(
        "TABLE minf, mtau FROM -150 TO 150 WITH 300  minf = 1 / (1 + exp((half - u) / 8))  mtau = 2",
        neuron="RANGE half",
        parameters="half = -30 (mV)",
    ),
    "assignment_to_v": gated(
        "nudge()  by_value(v)  minf = 1 / (1 + exp(-v / 9))  mtau = 2",
        more="PROCEDURE nudge() { v = v + 27 }  PROCEDURE by_value(v) { v = v + 100 }",
    ),
    "state_set_in_breakpoint": channel(
        "PARAMETER { dt }  INITIAL { m = 0.1 }\n"
        "BREAKPOINT { m = m + dt * (1 / (1 + exp(-(v + 30) / 8)) - m) / 6  ik = gbar * m * (v - ek) }"
    ),
    "step_by_a_procedure": channel(
        f"""PARAMETER {{ dt }}  INITIAL {{ rates()  m = minf  decay = -dt * 2 }}
BREAKPOINT {{ SOLVE advance  ik = gbar * m * (v - ek) }}
PROCEDURE advance() {{ rates()  m = minf + (m - minf) * exp(decay / mtau)
VERBATIM
return 0;
ENDVERBATIM
}}
PROCEDURE rates() {{ {CURVES} }}""",
        assigned="decay",
    ),
    "precedence": gated(f"{CURVES}  mtau = mtau * 2^3^2 / 512 * (1 || 1 && 0) * (10 + -3^2) * (1 + 1/4)"),
    "integer_division": gated(f"{CURVES}  FROM i = 1 TO 7/2*2 {{ FROM j = 2 TO 2 {{ mtau = mtau + i/j + i/2 }} }}"),
    "start_at_zero": gated(CURVES, start="", method="derivimplicit"),
    "gap_between_cases": gated("minf = 1 / (1 + exp(-v / 9))  if (v < -40) { mtau = 2 }  if (v > -40) { mtau = 5 }"),
    "rate_set_again": kinetic(
        "LOCAL up  up = 0.4 * exp(v / 25)  ~ c <-> o (up, 0.2)  up = 3  ~ o <-> b (up, 1)  CONSERVE c + o + b = 1",
        STEADY,
    ),
    "reaction_under_if": kinetic(
        "~ c <-> o (0.4, 0.2)  if (v > -30) { ~ o <-> b (2, 0.1) } else { ~ o <-> b (0.1, 2) }  CONSERVE c + o + b = 1",
        STEADY,
        open_="o + 0.3 * b",
    ),
    "linear_start": kinetic(f"{CHAIN}  CONSERVE c + o + b = 1", "SOLVE first")
    + "LINEAR first { ~ c * exp(v / 25) = o  ~ o + 2 * b = 0  ~ c + o + b = 1 }",
    "conserve_fills_the_last_state": kinetic(f"{CHAIN}  CONSERVE b + c + o = 1", ""),
    "two_alike_currents": """NEURON { SUFFIX pair NONSPECIFIC_CURRENT ia, ib }  ASSIGNED { v ia ib }
BREAKPOINT { ia = 1e-4 * (v + 60)  ib = 3e-4 * (v + 20) }
""",
    "bound_set_at_the_start": gated(CURVES, start="m = 0.9").replace(
        "ik = gbar", "if (v < -50) { m = 0.1 }  ik = gbar"
    ),
    "ghk": """NEURON { SUFFIX cal USEION ca READ cai, cao WRITE ica RANGE pbar }
PARAMETER { pbar = 1e-5 (cm/s) }  ASSIGNED { v ica cai cao celsius }
BREAKPOINT { ica = pbar / (1 + exp(-(v + 10) / 6)) * nrn_ghk(v, cai, cao, 2) / (1 + cai / 0.002) }
""",
    "unit_constant": pool(
        """ASSIGNED { ica }  STATE { cai }  BREAKPOINT { SOLVE decay METHOD cnexp }
DERIVATIVE decay { cai' = -ica / (2 * F * depth) + (1e-4 - cai) / 20 }"""
    ),
    "floor_and_late_start": pool(
        """ASSIGNED { ica cai dt }  STATE { ca }  INITIAL { ca = 2e-4 }
BREAKPOINT { ca = ca - dt * (ica / (2 * F * depth) + 3 * ca)  if (ca < 2e-4) { ca = 2e-4 }  cai = ca }"""
    ),
    "potassium_outside": pool(
        """ASSIGNED { ik }  STATE { ko }  BREAKPOINT { SOLVE clear METHOD derivimplicit }
DERIVATIVE clear { ko' = 100 * ik / (F * depth) + (3 - ko) / 15 }""",
        ion="k",
        uses="READ ik WRITE ko",
    ),
    "shells_buffer_and_pump": pool(
        """DEFINE N 3
ASSIGNED { ica cai diam pumped }  STATE { ca[N] free bound }
INITIAL { FROM i = 0 TO N - 1 { ca[i] = cai }  free = 0.05  bound = 0  pumped = 0 }
BREAKPOINT { SOLVE spread METHOD sparse  ica = pumped }
KINETIC spread {
  COMPARTMENT i, diam * (i + 1) { ca }  COMPARTMENT diam { free bound }
  ~ ca[0] << (-ica * diam / (2 * F * depth))
  FROM i = 0 TO N - 2 { ~ ca[i] <-> ca[i + 1] (0.6, 0.6) }
  ~ ca[0] + free <-> bound (100 * diam, 0.1 * diam)
  pumped = 1e-3 * ca[0] / (ca[0] + 5e-4)
  cai = ca[0]
}""",
        uses="READ ica, cai WRITE cai, ica",
    ),
    "depressing_synapse": """NEURON { POINT_PROCESS Depressing NONSPECIFIC_CURRENT i RANGE tau, e }
PARAMETER { tau = 3 (ms)  e = 0 (mV) }  ASSIGNED { v i }  STATE { g }
BREAKPOINT { SOLVE decay METHOD cnexp  i = g * (v - e) / (1 + exp(-v / 16)) }
DERIVATIVE decay { g' = -g / tau }
NET_RECEIVE(weight, store, last) {
  INITIAL { store = 1  last = -1000 }
  store = 1 - (1 - store) * exp((last - t) / 30)
  g = g + weight * store
  store = store / 2
  last = t
}
""",
}

SHARED_GLOBAL = channel(
    f"""BREAKPOINT {{ SOLVE states METHOD cnexp  ik = gbar * minf * m * (v - ek) }}
DERIVATIVE states {{ {CURVES}  m' = (1 - minf - m) / mtau }}""",
    neuron="GLOBAL minf",
)
