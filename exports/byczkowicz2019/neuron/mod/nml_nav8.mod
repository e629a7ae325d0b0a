: nav8, from nav8.channel.nml:3. Written by hcnml.
: Eight-state axonal sodium channel (Schmidt-Hieber and Bischofberger 2010), shifted as in Byczkowicz
: et al. 2019.

NEURON {
    THREADSAFE
    SUFFIX nml_nav8
    USEION na READ ena WRITE ina
    RANGE condDensity, gate_c1_i1_rate_warming, recorded_iDensity, c1_to_c2, c2_to_c1, c2_to_c3
    RANGE c3_to_c2, c3_to_o, o_to_c3, c1_to_i1, i1_to_c1, g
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
    set_states()
}

BREAKPOINT {
    SOLVE gate_scheme METHOD sparse
    CONDUCTANCE g USEION na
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
    CONSERVE c1 + c2 + c3 + i1 + i2 + i3 + i4 + o = 1
}

: Here the potential and the states belong to the same moment.
BEFORE STEP {
    observe()
}

: hcnml has checked the dimensions below; the constants are in the units above.
UNITSOFF

PROCEDURE set_constants() {
    gate_c1_i1_rate_warming = (4.0^((celsius + 273.15 - 296.15) / 10.0))
}

PROCEDURE set_states() {
    LOCAL gate_c1_i1_rate_k, c1_to_i1_2, gate_c1_c2_rate_k, c1_to_c2_2, gate_i1_c1_rate_k, i1_to_c1_2,
          i1_outflow, i1_per_c1, c1_to_i2_via_i1, gate_c2_c1_rate_k, c2_to_c1_2, gate_c2_c3_rate_k,
          c2_to_c3_2, gate_c3_c2_rate_k, c3_to_c2_2, gate_c3_o_rate_k, c3_to_o_2, gate_o_c3_rate_k,
          o_to_c3_2, i4_outflow, i4_per_o, o_to_i3_via_i4, o_outflow, o_per_c3,
          c3_to_i3_via_o, c3_outflow, c3_per_c2, c2_to_i3_via_c3, i4_per_i3, i3_to_o_via_i4,
          o_per_i3, i3_to_c3_via_o, c3_per_i3, i3_to_c2_via_c3, i3_outflow, i3_per_c2,
          c2_to_i2_via_i3, c2_outflow, c2_per_c1, c1_to_i2_via_c2, i1_per_i2, i2_to_c1_via_i1,
          i3_per_i2, i2_to_c2_via_i3, c2_per_i2, i2_to_c1_via_c2, i2_outflow, i2_weight,
          c2_weight, i3_weight, c3_weight, o_weight, i4_weight, i1_weight,
          total_weight
    gate_c1_i1_rate_k = 3.57365 * gate_c1_i1_rate_warming / (1.0 + 0.193321 * exp(-0.0749654 * (v - 30.0)))
    c1_to_i1_2 = 8000.0 * gate_c1_i1_rate_k / (8000.0 + gate_c1_i1_rate_k)
    gate_c1_c2_rate_k = 62.6477 * gate_c1_i1_rate_warming * exp(0.0116055 * (v - 20.0))
    c1_to_c2_2 = 8000.0 * gate_c1_c2_rate_k / (8000.0 + gate_c1_c2_rate_k)
    gate_i1_c1_rate_k = 6.88267 * gate_c1_i1_rate_warming / (1.0 + 4654.02 * exp(0.0295833 * (v - 30.0)))
    i1_to_c1_2 = 8000.0 * gate_i1_c1_rate_k / (8000.0 + gate_i1_c1_rate_k)
    i1_outflow = c1_to_c2_2 + i1_to_c1_2 + 1e-40
    i1_per_c1 = c1_to_i1_2 / i1_outflow
    c1_to_i2_via_i1 = i1_per_c1 * c1_to_c2_2
    gate_c2_c1_rate_k = 0.00193691 * gate_c1_i1_rate_warming * exp(-0.137719 * (v - 20.0))
    c2_to_c1_2 = 8000.0 * gate_c2_c1_rate_k / (8000.0 + gate_c2_c1_rate_k)
    gate_c2_c3_rate_k = 34.7828 * gate_c1_i1_rate_warming * exp(0.0299559 * (v - 20.0))
    c2_to_c3_2 = 8000.0 * gate_c2_c3_rate_k / (8000.0 + gate_c2_c3_rate_k)
    gate_c3_c2_rate_k = 0.0957515 * gate_c1_i1_rate_warming * exp(-0.0928114 * (v - 20.0))
    c3_to_c2_2 = 8000.0 * gate_c3_c2_rate_k / (8000.0 + gate_c3_c2_rate_k)
    gate_c3_o_rate_k = 76.6983 * gate_c1_i1_rate_warming * exp(0.0537432 * (v - 20.0))
    c3_to_o_2 = 8000.0 * gate_c3_o_rate_k / (8000.0 + gate_c3_o_rate_k)
    gate_o_c3_rate_k = 1.24879 * gate_c1_i1_rate_warming * exp(-0.0311504 * (v - 20.0))
    o_to_c3_2 = 8000.0 * gate_o_c3_rate_k / (8000.0 + gate_o_c3_rate_k)
    i4_outflow = o_to_c3_2 + i1_to_c1_2 + 1e-40
    i4_per_o = c1_to_i1_2 / i4_outflow
    o_to_i3_via_i4 = i4_per_o * o_to_c3_2
    o_outflow = o_to_c3_2 + o_to_i3_via_i4 + 1e-40
    o_per_c3 = c3_to_o_2 / o_outflow
    c3_to_i3_via_o = c1_to_i1_2 + o_per_c3 * o_to_i3_via_i4
    c3_outflow = c3_to_c2_2 + c3_to_i3_via_o + 1e-40
    c3_per_c2 = c2_to_c3_2 / c3_outflow
    c2_to_i3_via_c3 = c3_per_c2 * c3_to_i3_via_o
    i4_per_i3 = c3_to_o_2 / i4_outflow
    i3_to_o_via_i4 = i4_per_i3 * i1_to_c1_2
    o_per_i3 = i3_to_o_via_i4 / o_outflow
    i3_to_c3_via_o = i1_to_c1_2 + o_per_i3 * o_to_c3_2
    c3_per_i3 = i3_to_c3_via_o / c3_outflow
    i3_to_c2_via_c3 = c3_per_i3 * c3_to_c2_2
    i3_outflow = c3_to_c2_2 + i3_to_c2_via_c3 + 1e-40
    i3_per_c2 = c2_to_i3_via_c3 / i3_outflow
    c2_to_i2_via_i3 = c1_to_i1_2 + i3_per_c2 * c3_to_c2_2
    c2_outflow = c2_to_c1_2 + c2_to_i2_via_i3 + 1e-40
    c2_per_c1 = c1_to_c2_2 / c2_outflow
    c1_to_i2_via_c2 = c1_to_i2_via_i1 + c2_per_c1 * c2_to_i2_via_i3
    i1_per_i2 = c2_to_c1_2 / i1_outflow
    i2_to_c1_via_i1 = i1_per_i2 * i1_to_c1_2
    i3_per_i2 = c2_to_c3_2 / i3_outflow
    i2_to_c2_via_i3 = i1_to_c1_2 + i3_per_i2 * i3_to_c2_via_c3
    c2_per_i2 = i2_to_c2_via_i3 / c2_outflow
    i2_to_c1_via_c2 = i2_to_c1_via_i1 + c2_per_i2 * c2_to_c1_2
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

PROCEDURE currents(v (mV)) {
    g = condDensity * o
}

PROCEDURE gate_scheme_rates() {
    LOCAL gate_c1_c2_rate_k, gate_c2_c1_rate_k, gate_c2_c3_rate_k, gate_c3_c2_rate_k, gate_c3_o_rate_k, gate_o_c3_rate_k,
          gate_c1_i1_rate_k, gate_i1_c1_rate_k
    gate_c1_c2_rate_k = 62.6477 * gate_c1_i1_rate_warming * exp(0.0116055 * (v - 20.0))
    gate_c2_c1_rate_k = 0.00193691 * gate_c1_i1_rate_warming * exp(-0.137719 * (v - 20.0))
    gate_c2_c3_rate_k = 34.7828 * gate_c1_i1_rate_warming * exp(0.0299559 * (v - 20.0))
    gate_c3_c2_rate_k = 0.0957515 * gate_c1_i1_rate_warming * exp(-0.0928114 * (v - 20.0))
    gate_c3_o_rate_k = 76.6983 * gate_c1_i1_rate_warming * exp(0.0537432 * (v - 20.0))
    gate_o_c3_rate_k = 1.24879 * gate_c1_i1_rate_warming * exp(-0.0311504 * (v - 20.0))
    gate_c1_i1_rate_k = 3.57365 * gate_c1_i1_rate_warming / (1.0 + 0.193321 * exp(-0.0749654 * (v - 30.0)))
    gate_i1_c1_rate_k = 6.88267 * gate_c1_i1_rate_warming / (1.0 + 4654.02 * exp(0.0295833 * (v - 30.0)))
    c1_to_c2 = 8000.0 * gate_c1_c2_rate_k / (8000.0 + gate_c1_c2_rate_k)
    c2_to_c1 = 8000.0 * gate_c2_c1_rate_k / (8000.0 + gate_c2_c1_rate_k)
    c2_to_c3 = 8000.0 * gate_c2_c3_rate_k / (8000.0 + gate_c2_c3_rate_k)
    c3_to_c2 = 8000.0 * gate_c3_c2_rate_k / (8000.0 + gate_c3_c2_rate_k)
    c3_to_o = 8000.0 * gate_c3_o_rate_k / (8000.0 + gate_c3_o_rate_k)
    o_to_c3 = 8000.0 * gate_o_c3_rate_k / (8000.0 + gate_o_c3_rate_k)
    c1_to_i1 = 8000.0 * gate_c1_i1_rate_k / (8000.0 + gate_c1_i1_rate_k)
    i1_to_c1 = 8000.0 * gate_i1_c1_rate_k / (8000.0 + gate_i1_c1_rate_k)
}

PROCEDURE observe() {
    LOCAL gDensity
    gDensity = condDensity * o
    recorded_iDensity = gDensity * (ena - v)
}

UNITSON
