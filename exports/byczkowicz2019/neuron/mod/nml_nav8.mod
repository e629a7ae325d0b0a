: nav8, from nav8.channel.nml:3. Written by hcnml.
: Eight-state axonal sodium channel (Schmidt-Hieber and Bischofberger 2010), shifted as in Byczkowicz
: et al. 2019.
:
: The model's constants are GLOBAL: in hoc, ceiling is ceiling_nml_nav8.

NEURON {
    THREADSAFE
    SUFFIX nml_nav8
    USEION na READ ena WRITE ina
    RANGE condDensity, gate_c1_i1_rate_warming, recorded_iDensity, c1_to_c2, c2_to_c1, c2_to_c3
    RANGE c3_to_c2, c3_to_o, o_to_c3, c1_to_i1, i1_to_c1, g
    GLOBAL ceiling, q10, measuredAt, nav8_a1_rate
    GLOBAL nav8_a1_slope, activationShift, nav8_b1_rate, nav8_b1_slope
    GLOBAL nav8_a2_rate, nav8_a2_slope, nav8_b2_rate, nav8_b2_slope
    GLOBAL nav8_a3_rate, nav8_a3_slope, nav8_b3_rate, nav8_b3_slope
    GLOBAL nav8_bh_rate, nav8_bh_factor, nav8_bh_slope, inactivationShift
    GLOBAL nav8_ah_rate, nav8_ah_factor, nav8_ah_slope, checksum
}

UNITS {
    (mV) = (millivolt)
    (mA) = (milliamp)
    (nA) = (nanoamp)
    (S) = (siemens)
    (uS) = (microsiemens)
    (um) = (micron)
    (mM) = (milli/liter)
}

PARAMETER {
    condDensity = 0.1 (S/cm2)
    ceiling = 8000.0 (/ms)
    q10 = 4.0
    measuredAt = 296.15 (kelvin)
    nav8_a1_rate = 62.6477 (/ms)
    nav8_a1_slope = 0.0116055 (/mV)
    activationShift = 20.0 (mV)
    nav8_b1_rate = 0.00193691 (/ms)
    nav8_b1_slope = -0.137719 (/mV)
    nav8_a2_rate = 34.7828 (/ms)
    nav8_a2_slope = 0.0299559 (/mV)
    nav8_b2_rate = 0.0957515 (/ms)
    nav8_b2_slope = -0.0928114 (/mV)
    nav8_a3_rate = 76.6983 (/ms)
    nav8_a3_slope = 0.0537432 (/mV)
    nav8_b3_rate = 1.24879 (/ms)
    nav8_b3_slope = -0.0311504 (/mV)
    nav8_bh_rate = 3.57365 (/ms)
    nav8_bh_factor = 0.193321
    nav8_bh_slope = -0.0749654 (/mV)
    inactivationShift = 30.0 (mV)
    nav8_ah_rate = 6.88267 (/ms)
    nav8_ah_factor = 4654.02
    nav8_ah_slope = 0.0295833 (/mV)
    : By this, run.py tells these equations from another export's.
    checksum = 291160
}

ASSIGNED {
    v (mV)
    celsius (degC)
    ena (mV)
    ina (mA/cm2)
    gate_c1_i1_rate_warming
    recorded_iDensity (mA/cm2)
    c1_to_c2 (/ms)
    c2_to_c1 (/ms)
    c2_to_c3 (/ms)
    c3_to_c2 (/ms)
    c3_to_o (/ms)
    o_to_c3 (/ms)
    c1_to_i1 (/ms)
    i1_to_c1 (/ms)
    g (S/cm2)
    celsius_used (degC)
}

STATE {
    c1
    c2
    c3
    i1
    i2
    i3
    i4
    o
}

INITIAL {
    set_constants()
    gate_scheme_rates()
    set_states()
}

BREAKPOINT {
    SOLVE gate_scheme METHOD sparse
    CONDUCTANCE g USEION na
    if (celsius != celsius_used) {
        set_constants()
    }
    currents(v)
    ina = g * (v - ena)
}

KINETIC gate_scheme {
    gate_scheme_rates()
    ~ c1 <-> c2 (c1_to_c2, c2_to_c1)
    ~ c2 <-> c3 (c2_to_c3, c3_to_c2)
    ~ c3 <-> o (c3_to_o, o_to_c3)
    ~ i1 <-> i2 (c1_to_c2, c2_to_c1)
    ~ i2 <-> i3 (c2_to_c3, c3_to_c2)
    ~ i3 <-> i4 (c3_to_o, o_to_c3)
    ~ c1 <-> i1 (c1_to_i1, i1_to_c1)
    ~ c2 <-> i2 (c1_to_i1, i1_to_c1)
    ~ c3 <-> i3 (c1_to_i1, i1_to_c1)
    ~ o <-> i4 (c1_to_i1, i1_to_c1)
    : CVode and Impedance ignore CONSERVE. This flux is 0, and keeps the sum at 1 for them.
    ~ c1 << ((1 - (c1 + c2 + c3 + i1 + i2 + i3 + i4 + o)) / 1000 (ms))
    CONSERVE c1 + c2 + c3 + i1 + i2 + i3 + i4 + o = 1
}

: Here the potential and the states belong to the same moment.
BEFORE STEP {
    observe()
}

: hcnml has checked the dimensions below; the constants are in the units above.
UNITSOFF

PROCEDURE set_constants() {
    gate_c1_i1_rate_warming = (q10^((celsius + 273.15 - measuredAt) / 10.0))
    celsius_used = celsius
}

PROCEDURE gate_scheme_rates() {
    LOCAL gate_c1_c2_rate_k, gate_c2_c1_rate_k, gate_c2_c3_rate_k, gate_c3_c2_rate_k, gate_c3_o_rate_k, gate_o_c3_rate_k,
          gate_c1_i1_rate_k, gate_i1_c1_rate_k
    gate_c1_c2_rate_k = gate_c1_i1_rate_warming * nav8_a1_rate * exp(nav8_a1_slope * (v - activationShift))
    gate_c2_c1_rate_k = gate_c1_i1_rate_warming * nav8_b1_rate * exp(nav8_b1_slope * (v - activationShift))
    gate_c2_c3_rate_k = gate_c1_i1_rate_warming * nav8_a2_rate * exp(nav8_a2_slope * (v - activationShift))
    gate_c3_c2_rate_k = gate_c1_i1_rate_warming * nav8_b2_rate * exp(nav8_b2_slope * (v - activationShift))
    gate_c3_o_rate_k = gate_c1_i1_rate_warming * nav8_a3_rate * exp(nav8_a3_slope * (v - activationShift))
    gate_o_c3_rate_k = gate_c1_i1_rate_warming * nav8_b3_rate * exp(nav8_b3_slope * (v - activationShift))
    gate_c1_i1_rate_k = gate_c1_i1_rate_warming * nav8_bh_rate / (1.0 + nav8_bh_factor * exp(nav8_bh_slope * (v - inactivationShift)))
    gate_i1_c1_rate_k = gate_c1_i1_rate_warming * nav8_ah_rate / (1.0 + nav8_ah_factor * exp(nav8_ah_slope * (v - inactivationShift)))
    c1_to_c2 = ceiling * gate_c1_c2_rate_k / (ceiling + gate_c1_c2_rate_k)
    c2_to_c1 = ceiling * gate_c2_c1_rate_k / (ceiling + gate_c2_c1_rate_k)
    c2_to_c3 = ceiling * gate_c2_c3_rate_k / (ceiling + gate_c2_c3_rate_k)
    c3_to_c2 = ceiling * gate_c3_c2_rate_k / (ceiling + gate_c3_c2_rate_k)
    c3_to_o = ceiling * gate_c3_o_rate_k / (ceiling + gate_c3_o_rate_k)
    o_to_c3 = ceiling * gate_o_c3_rate_k / (ceiling + gate_o_c3_rate_k)
    c1_to_i1 = ceiling * gate_c1_i1_rate_k / (ceiling + gate_c1_i1_rate_k)
    i1_to_c1 = ceiling * gate_i1_c1_rate_k / (ceiling + gate_i1_c1_rate_k)
}

PROCEDURE currents(v (mV)) {
    g = condDensity * o
}

: A kinetic scheme starts at its steady state, found by state reduction (Grassmann, Taksar and Heyman
: 1985). States are removed one by one, and the flow through each is handed to its neighbours:
: a_to_c_via_b is the rate from a to c once b is gone, and b_per_a is the occupancy of b that each
: unit of a sustains. The last state gets weight 1, the others follow in reverse order, and the
: weights are scaled to sum to 1. Equal values share one name. The 1e-40 keeps a state that nothing
: leaves from dividing by zero.
PROCEDURE set_states() {
    LOCAL i1_outflow, i1_per_c1, c1_to_i2_via_i1, i4_outflow, i4_per_o, o_to_i3_via_i4,
          o_outflow, o_per_c3, c3_to_i3_via_o, c3_outflow, c3_per_c2, c2_to_i3_via_c3,
          i4_per_i3, i3_to_o_via_i4, o_per_i3, i3_to_c3_via_o, c3_per_i3, i3_to_c2_via_c3,
          i3_outflow, i3_per_c2, c2_to_i2_via_i3, c2_outflow, c2_per_c1, c1_to_i2_via_c2,
          i1_per_i2, i2_to_c1_via_i1, i3_per_i2, i2_to_c2_via_i3, c2_per_i2, i2_to_c1_via_c2,
          i2_outflow, i2_weight, c2_weight, i3_weight, c3_weight, o_weight,
          i4_weight, i1_weight, total_weight
    i1_outflow = c1_to_c2 + i1_to_c1 + 1e-40
    i1_per_c1 = c1_to_i1 / i1_outflow
    c1_to_i2_via_i1 = i1_per_c1 * c1_to_c2
    i4_outflow = o_to_c3 + i1_to_c1 + 1e-40
    i4_per_o = c1_to_i1 / i4_outflow
    o_to_i3_via_i4 = i4_per_o * o_to_c3
    o_outflow = o_to_c3 + o_to_i3_via_i4 + 1e-40
    o_per_c3 = c3_to_o / o_outflow
    c3_to_i3_via_o = c1_to_i1 + o_per_c3 * o_to_i3_via_i4
    c3_outflow = c3_to_c2 + c3_to_i3_via_o + 1e-40
    c3_per_c2 = c2_to_c3 / c3_outflow
    c2_to_i3_via_c3 = c3_per_c2 * c3_to_i3_via_o
    i4_per_i3 = c3_to_o / i4_outflow
    i3_to_o_via_i4 = i4_per_i3 * i1_to_c1
    o_per_i3 = i3_to_o_via_i4 / o_outflow
    i3_to_c3_via_o = i1_to_c1 + o_per_i3 * o_to_c3
    c3_per_i3 = i3_to_c3_via_o / c3_outflow
    i3_to_c2_via_c3 = c3_per_i3 * c3_to_c2
    i3_outflow = c3_to_c2 + i3_to_c2_via_c3 + 1e-40
    i3_per_c2 = c2_to_i3_via_c3 / i3_outflow
    c2_to_i2_via_i3 = c1_to_i1 + i3_per_c2 * c3_to_c2
    c2_outflow = c2_to_c1 + c2_to_i2_via_i3 + 1e-40
    c2_per_c1 = c1_to_c2 / c2_outflow
    c1_to_i2_via_c2 = c1_to_i2_via_i1 + c2_per_c1 * c2_to_i2_via_i3
    i1_per_i2 = c2_to_c1 / i1_outflow
    i2_to_c1_via_i1 = i1_per_i2 * i1_to_c1
    i3_per_i2 = c2_to_c3 / i3_outflow
    i2_to_c2_via_i3 = i1_to_c1 + i3_per_i2 * i3_to_c2_via_c3
    c2_per_i2 = i2_to_c2_via_i3 / c2_outflow
    i2_to_c1_via_c2 = i2_to_c1_via_i1 + c2_per_i2 * c2_to_c1
    i2_outflow = i2_to_c1_via_c2 + 1e-40
    i2_weight = c1_to_i2_via_c2 / i2_outflow
    c2_weight = c2_per_c1 + i2_weight * c2_per_i2
    i3_weight = i2_weight * i3_per_i2 + c2_weight * i3_per_c2
    c3_weight = c2_weight * c3_per_c2 + i3_weight * c3_per_i3
    o_weight = c3_weight * o_per_c3 + i3_weight * o_per_i3
    i4_weight = i3_weight * i4_per_i3 + o_weight * i4_per_o
    i1_weight = i2_weight * i1_per_i2 + i1_per_c1
    total_weight = 1.0 + i2_weight + c2_weight + i3_weight + c3_weight + o_weight + i4_weight + i1_weight
    c1 = 1.0 / total_weight
    c2 = c2_weight / total_weight
    c3 = c3_weight / total_weight
    i1 = i1_weight / total_weight
    i2 = i2_weight / total_weight
    i3 = i3_weight / total_weight
    i4 = i4_weight / total_weight
    o = o_weight / total_weight
}

PROCEDURE observe() {
    LOCAL gDensity
    gDensity = condDensity * o
    recorded_iDensity = gDensity * (ena - v)
}

UNITSON
