: voltageClampTriple, from study.toml:106. Written by hcnml.

NEURON {
    THREADSAFE
    POINT_PROCESS nml_voltageClampTriple
    ELECTRODE_CURRENT i
    RANGE active, delay, duration, conditioningVoltage, testingVoltage, returnVoltage
    RANGE simpleSeriesResistance, weight, g, outward
    GLOBAL checksum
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
    active = 1.0
    delay = 50.0 (ms)
    duration = 600.0 (ms)
    conditioningVoltage = -70.0 (mV)
    testingVoltage = -110.0 (mV)
    returnVoltage = -70.0 (mV)
    simpleSeriesResistance = 0.01 (mV/nA)
    weight = 1.0
    : By this, run.py tells these equations from another export's.
    checksum = 277304
}

ASSIGNED {
    v (mV)
    i (nA)
    g (uS)
    outward (nA)
    di_dv (uS)
}

STATE {
    i_2 (nA)
}

INITIAL {
    set_states()
}

BREAKPOINT {
    SOLVE finish_step METHOD after_cvode
    CONDUCTANCE di_dv
    announce_edges()
    if (variable_step()) {
        conditions(v)
    }
    currents(v)
    i = -outward
    di_dv = -g
}

PROCEDURE finish_step() {
    if (!variable_step()) {
        conditions(v)
    }
}

: hcnml has checked the dimensions below; the constants are in the units above.
UNITSOFF

PROCEDURE currents(v (mV)) {
    LOCAL g_case, g_case_2, g_case_3, new_i, new_i_2, new_i_3
    if ((active == 1.0) && (t < delay - 5e-10)) {
        g_case = -weight / simpleSeriesResistance
    } else {
        g_case = 0.0
    }
    if ((active == 1.0) && (t >= delay - 5e-10)) {
        g_case_2 = -weight / simpleSeriesResistance
    } else {
        g_case_2 = g_case
    }
    if ((active == 1.0) && (t > duration + delay + 5e-10)) {
        g_case_3 = -weight / simpleSeriesResistance
    } else {
        g_case_3 = g_case_2
    }
    if ((active == 1.0) && (t < delay - 5e-10)) {
        new_i = weight * (conditioningVoltage - v) / simpleSeriesResistance
    } else {
        new_i = i_2
    }
    if ((active == 1.0) && (t >= delay - 5e-10)) {
        new_i_2 = weight * (testingVoltage - v) / simpleSeriesResistance
    } else {
        new_i_2 = new_i
    }
    if ((active == 1.0) && (t > duration + delay + 5e-10)) {
        new_i_3 = weight * (returnVoltage - v) / simpleSeriesResistance
    } else {
        new_i_3 = new_i_2
    }
    g = -g_case_3
    outward = -new_i_3
}

PROCEDURE set_states() {
    i_2 = 0.0
}

PROCEDURE conditions(v (mV)) {
    LOCAL new_i, new_i_2
    if ((active == 1.0) && (t < delay - 5e-10)) {
        new_i = weight * (conditioningVoltage - v) / simpleSeriesResistance
    } else {
        new_i = i_2
    }
    if ((active == 1.0) && (t >= delay - 5e-10)) {
        new_i_2 = weight * (testingVoltage - v) / simpleSeriesResistance
    } else {
        new_i_2 = new_i
    }
    if ((active == 1.0) && (t > duration + delay + 5e-10)) {
        i_2 = weight * (returnVoltage - v) / simpleSeriesResistance
    } else {
        i_2 = new_i_2
    }
}

: CVode stops at these times, so that it steps over none.
PROCEDURE announce_edges() {
    at_time(duration + delay + 5e-10)
    at_time(delay - 5e-10)
}

: NMODL has no way to ask whether CVode is on. The question is put at every step, so it is inlined.
VERBATIM
extern int cvode_active_;
inline decltype(variable_step) variable_step;
ENDVERBATIM

FUNCTION variable_step() {
VERBATIM
    _lvariable_step = cvode_active_;
ENDVERBATIM
}

UNITSON
