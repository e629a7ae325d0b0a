: hcn, from tanh.channel.nml:32. Written by hcnml.
: HCN. Parameters: hcnml's fit.
:
: The model's constants are GLOBAL: in hoc, m_steadyState_rate is m_steadyState_rate_nml_hcn.

NEURON {
    THREADSAFE
    SUFFIX nml_hcn
    NONSPECIFIC_CURRENT i
    RANGE condDensity, erev, m_inf, m_tau, g
    GLOBAL m_steadyState_rate, m_steadyState_midpoint, m_steadyState_scale, m_timeCourse_tau
    GLOBAL m_timeCourse_rate, m_timeCourse_midpoint, m_timeCourse_scale, checksum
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
    condDensity = 0.0 (S/cm2)
    erev = -25.0 (mV)
    m_steadyState_rate = 1.0
    m_steadyState_midpoint = -63.8003 (mV)
    m_steadyState_scale = -16.0 (mV)
    m_timeCourse_tau = 94.3174 (ms)
    m_timeCourse_rate = 10.0 (ms)
    m_timeCourse_midpoint = -70.0 (mV)
    m_timeCourse_scale = 40.0 (mV)
    : By this, run.py tells these equations from another export's.
    checksum = 793470
}

ASSIGNED {
    v (mV)
    i (mA/cm2)
    m_inf
    m_tau (ms)
    g (S/cm2)
}

STATE {
    m
}

INITIAL {
    rates()
    set_states()
}

BREAKPOINT {
    SOLVE states METHOD cnexp
    CONDUCTANCE g
    currents(v)
    i = g * (v - erev)
}

DERIVATIVE states {
    rates()
    m' = (m_inf - m) / m_tau
}

: hcnml has checked the dimensions below; the constants are in the units above.
UNITSOFF

PROCEDURE rates() {
    LOCAL m_tau_tanh
    m_tau_tanh = tanh((v - m_timeCourse_midpoint) / m_timeCourse_scale)
    m_inf = m_steadyState_rate * (0.5 + 0.5 * tanh((v - m_steadyState_midpoint) / m_steadyState_scale))
    m_tau = (m_timeCourse_tau - m_timeCourse_rate) * (1.0 - m_tau_tanh * m_tau_tanh) + m_timeCourse_rate
}

PROCEDURE currents(v (mV)) {
    g = condDensity * m
}

PROCEDURE set_states() {
    m = m_inf
}

UNITSON
