: na, from tanh.channel.nml:7. Written by hcnml.
: Transient sodium. Parameters: hcnml's fit.
:
: The model's constants are GLOBAL: in hoc, m_steadyState_rate is m_steadyState_rate_nml_na.

NEURON {
    THREADSAFE
    SUFFIX nml_na
    USEION na READ ena WRITE ina
    RANGE condDensity, m_inf, m_tau, h_inf, h_tau, g
    GLOBAL m_steadyState_rate, m_steadyState_midpoint, m_steadyState_scale, m_timeCourse_tau
    GLOBAL m_timeCourse_rate, m_timeCourse_midpoint, m_timeCourse_scale, h_steadyState_rate
    GLOBAL h_steadyState_midpoint, h_steadyState_scale, h_timeCourse_tau, h_timeCourse_rate
    GLOBAL h_timeCourse_midpoint, h_timeCourse_scale, checksum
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
    condDensity = 0.116764 (S/cm2)
    m_steadyState_rate = 1.0
    m_steadyState_midpoint = -11.3623 (mV)
    m_steadyState_scale = 26.4998 (mV)
    m_timeCourse_tau = 1.7466 (ms)
    m_timeCourse_rate = 0.05 (ms)
    m_timeCourse_midpoint = -45.0 (mV)
    m_timeCourse_scale = 30.0 (mV)
    h_steadyState_rate = 1.0
    h_steadyState_midpoint = -36.2897 (mV)
    h_steadyState_scale = -14.0 (mV)
    h_timeCourse_tau = 10.5936 (ms)
    h_timeCourse_rate = 0.4 (ms)
    h_timeCourse_midpoint = -55.0 (mV)
    h_timeCourse_scale = 30.0 (mV)
    : By this, run.py tells these equations from another export's.
    checksum = 130998
}

ASSIGNED {
    v (mV)
    ena (mV)
    ina (mA/cm2)
    m_inf
    m_tau (ms)
    h_inf
    h_tau (ms)
    g (S/cm2)
}

STATE {
    m
    h
}

INITIAL {
    rates()
    set_states()
}

BREAKPOINT {
    SOLVE states METHOD cnexp
    CONDUCTANCE g USEION na
    currents(v)
    ina = g * (v - ena)
}

DERIVATIVE states {
    rates()
    m' = (m_inf - m) / m_tau
    h' = (h_inf - h) / h_tau
}

: hcnml has checked the dimensions below; the constants are in the units above.
UNITSOFF

PROCEDURE rates() {
    LOCAL m_tau_tanh, h_tau_tanh
    m_tau_tanh = tanh((v - m_timeCourse_midpoint) / m_timeCourse_scale)
    h_tau_tanh = tanh((v - h_timeCourse_midpoint) / h_timeCourse_scale)
    m_inf = m_steadyState_rate * (0.5 + 0.5 * tanh((v - m_steadyState_midpoint) / m_steadyState_scale))
    m_tau = (m_timeCourse_tau - m_timeCourse_rate) * (1.0 - m_tau_tanh * m_tau_tanh) + m_timeCourse_rate
    h_inf = h_steadyState_rate * (0.5 + 0.5 * tanh((v - h_steadyState_midpoint) / h_steadyState_scale))
    h_tau = (h_timeCourse_tau - h_timeCourse_rate) * (1.0 - h_tau_tanh * h_tau_tanh) + h_timeCourse_rate
}

PROCEDURE currents(v (mV)) {
    LOCAL m_fcond, channelf
    m_fcond = m * m * m
    channelf = m_fcond * h
    g = condDensity * channelf
}

PROCEDURE set_states() {
    m = m_inf
    h = h_inf
}

UNITSON
