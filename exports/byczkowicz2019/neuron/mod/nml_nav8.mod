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
    LOCAL difference, gate_c1_i1_rate_k, c1_to_i1_2, difference_2, gate_c1_c2_rate_k, c1_to_c2_2,
          gate_i1_c1_rate_k, i1_to_c1_2, i1_outflow, ratio, gate_c2_c1_rate_k, c2_to_c1_2,
          gate_c2_c3_rate_k, c2_to_c3_2, gate_c3_c2_rate_k, c3_to_c2_2, gate_c3_o_rate_k, c3_to_o_2,
          gate_o_c3_rate_k, o_to_c3_2, i4_outflow, ratio_2, product, o_outflow,
          ratio_3, total, c3_outflow, ratio_4, ratio_5, ratio_6,
          ratio_7, product_2, i3_outflow, ratio_8, total_2, c2_outflow,
          ratio_9, ratio_10, ratio_11, ratio_12, i2_outflow, i2_weight,
          c2_weight, i3_weight, c3_weight, o_weight, i4_weight, total_3,
          i1_weight, total_weight
    difference = v - 30.0
    gate_c1_i1_rate_k = 3.57365 * gate_c1_i1_rate_warming / (1.0 + 0.193321 * exp(-0.0749654 * difference))
    c1_to_i1_2 = 8000.0 * gate_c1_i1_rate_k / (8000.0 + gate_c1_i1_rate_k)
    difference_2 = v - 20.0
    gate_c1_c2_rate_k = 62.6477 * gate_c1_i1_rate_warming * exp(0.0116055 * difference_2)
    c1_to_c2_2 = 8000.0 * gate_c1_c2_rate_k / (8000.0 + gate_c1_c2_rate_k)
    gate_i1_c1_rate_k = 6.88267 * gate_c1_i1_rate_warming / (1.0 + 4654.02 * exp(0.0295833 * difference))
    i1_to_c1_2 = 8000.0 * gate_i1_c1_rate_k / (8000.0 + gate_i1_c1_rate_k)
    i1_outflow = c1_to_c2_2 + i1_to_c1_2 + 1e-40
    ratio = c1_to_i1_2 / i1_outflow
    gate_c2_c1_rate_k = 0.00193691 * gate_c1_i1_rate_warming * exp(-0.137719 * difference_2)
    c2_to_c1_2 = 8000.0 * gate_c2_c1_rate_k / (8000.0 + gate_c2_c1_rate_k)
    gate_c2_c3_rate_k = 34.7828 * gate_c1_i1_rate_warming * exp(0.0299559 * difference_2)
    c2_to_c3_2 = 8000.0 * gate_c2_c3_rate_k / (8000.0 + gate_c2_c3_rate_k)
    gate_c3_c2_rate_k = 0.0957515 * gate_c1_i1_rate_warming * exp(-0.0928114 * difference_2)
    c3_to_c2_2 = 8000.0 * gate_c3_c2_rate_k / (8000.0 + gate_c3_c2_rate_k)
    gate_c3_o_rate_k = 76.6983 * gate_c1_i1_rate_warming * exp(0.0537432 * difference_2)
    c3_to_o_2 = 8000.0 * gate_c3_o_rate_k / (8000.0 + gate_c3_o_rate_k)
    gate_o_c3_rate_k = 1.24879 * gate_c1_i1_rate_warming * exp(-0.0311504 * difference_2)
    o_to_c3_2 = 8000.0 * gate_o_c3_rate_k / (8000.0 + gate_o_c3_rate_k)
    i4_outflow = o_to_c3_2 + i1_to_c1_2 + 1e-40
    ratio_2 = c1_to_i1_2 / i4_outflow
    product = ratio_2 * o_to_c3_2
    o_outflow = o_to_c3_2 + product + 1e-40
    ratio_3 = c3_to_o_2 / o_outflow
    total = c1_to_i1_2 + ratio_3 * product
    c3_outflow = c3_to_c2_2 + total + 1e-40
    ratio_4 = c2_to_c3_2 / c3_outflow
    ratio_5 = c3_to_o_2 / i4_outflow
    ratio_6 = ratio_5 * i1_to_c1_2 / o_outflow
    ratio_7 = (i1_to_c1_2 + ratio_6 * o_to_c3_2) / c3_outflow
    product_2 = ratio_7 * c3_to_c2_2
    i3_outflow = c3_to_c2_2 + product_2 + 1e-40
    ratio_8 = ratio_4 * total / i3_outflow
    total_2 = c1_to_i1_2 + ratio_8 * c3_to_c2_2
    c2_outflow = c2_to_c1_2 + total_2 + 1e-40
    ratio_9 = c1_to_c2_2 / c2_outflow
    ratio_10 = c2_to_c1_2 / i1_outflow
    ratio_11 = c2_to_c3_2 / i3_outflow
    ratio_12 = (i1_to_c1_2 + ratio_11 * product_2) / c2_outflow
    i2_outflow = ratio_10 * i1_to_c1_2 + ratio_12 * c2_to_c1_2 + 1e-40
    i2_weight = (ratio * c1_to_c2_2 + ratio_9 * total_2) / i2_outflow
    c2_weight = ratio_9 + i2_weight * ratio_12
    i3_weight = i2_weight * ratio_11 + c2_weight * ratio_8
    c3_weight = c2_weight * ratio_4 + i3_weight * ratio_7
    o_weight = c3_weight * ratio_3 + i3_weight * ratio_6
    i4_weight = i3_weight * ratio_5 + o_weight * ratio_2
    total_3 = 1.0 + i2_weight + c2_weight + i3_weight + c3_weight + o_weight + i4_weight
    i1_weight = i2_weight * ratio_10 + ratio
    total_weight = total_3 + i1_weight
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
    LOCAL difference, gate_c1_c2_rate_k, gate_c2_c1_rate_k, gate_c2_c3_rate_k, gate_c3_c2_rate_k, gate_c3_o_rate_k,
          gate_o_c3_rate_k, difference_2, gate_c1_i1_rate_k, gate_i1_c1_rate_k
    difference = v - 20.0
    gate_c1_c2_rate_k = 62.6477 * gate_c1_i1_rate_warming * exp(0.0116055 * difference)
    gate_c2_c1_rate_k = 0.00193691 * gate_c1_i1_rate_warming * exp(-0.137719 * difference)
    gate_c2_c3_rate_k = 34.7828 * gate_c1_i1_rate_warming * exp(0.0299559 * difference)
    gate_c3_c2_rate_k = 0.0957515 * gate_c1_i1_rate_warming * exp(-0.0928114 * difference)
    gate_c3_o_rate_k = 76.6983 * gate_c1_i1_rate_warming * exp(0.0537432 * difference)
    gate_o_c3_rate_k = 1.24879 * gate_c1_i1_rate_warming * exp(-0.0311504 * difference)
    difference_2 = v - 30.0
    gate_c1_i1_rate_k = 3.57365 * gate_c1_i1_rate_warming / (1.0 + 0.193321 * exp(-0.0749654 * difference_2))
    gate_i1_c1_rate_k = 6.88267 * gate_c1_i1_rate_warming / (1.0 + 4654.02 * exp(0.0295833 * difference_2))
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
