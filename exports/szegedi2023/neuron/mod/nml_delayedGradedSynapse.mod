: delayedGradedSynapse, from circuit.xml:48. Written by hcnml.
:
: The POINTER vpeer must point at the potential of the other cell. That is right only if both cells
: step together, so NEURON is made to refuse threads and local steps.

NEURON {
    POINT_PROCESS nml_delayedGradedSynapse
    NONSPECIFIC_CURRENT i
    RANGE threshold_2, slope, weight, conductance, erev, tau
    RANGE delay, s_inf, s_tau, lag1_rate, lag2_rate, lag3_rate
    RANGE lag4_rate, lag5_rate, g, lag1_inf, lag1_tau, lag2_inf
    RANGE lag2_tau, lag3_inf, lag3_tau, lag4_inf, lag4_tau, lag5_inf
    RANGE lag5_tau
    GLOBAL checksum
    POINTER vpeer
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
    threshold_2 = -32.0 (mV)
    slope = 20.0 (mV)
    weight = 1.0
    conductance = 0.0025 (uS)
    erev = -72.0 (mV)
    tau = 10.0 (ms)
    delay = 1.0 (ms)
    : By this, run.py tells these equations from another export's.
    checksum = 119680
}

ASSIGNED {
    v (mV)
    vpeer (mV)
    i (nA)
    s_inf
    s_tau (ms)
    lag1_rate (/ms)
    lag2_rate (/ms)
    lag3_rate (/ms)
    lag4_rate (/ms)
    lag5_rate (/ms)
    g (uS)
    lag1_inf
    lag1_tau (ms)
    lag2_inf
    lag2_tau (ms)
    lag3_inf
    lag3_tau (ms)
    lag4_inf
    lag4_tau (ms)
    lag5_inf
    lag5_tau (ms)
}

STATE {
    s
    lag1
    lag2
    lag3
    lag4
    lag5
}

INITIAL {
    require_one_clock()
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
    s' = (s_inf - s) / s_tau
    lag1' = (lag1_inf - lag1) / lag1_tau  : its rate, in the form that cnexp steps exponentially
    lag2' = (lag2_inf - lag2) / lag2_tau  : its rate, in the form that cnexp steps exponentially
    lag3' = (lag3_inf - lag3) / lag3_tau  : its rate, in the form that cnexp steps exponentially
    lag4' = (lag4_inf - lag4) / lag4_tau  : its rate, in the form that cnexp steps exponentially
    lag5' = (lag5_inf - lag5) / lag5_tau  : its rate, in the form that cnexp steps exponentially
}

: hcnml has checked the dimensions below; the constants are in the units above.
UNITSOFF

PROCEDURE rates() {
    LOCAL lag1_decay
    if (vpeer > threshold_2) {
        s_inf = tanh((vpeer - threshold_2) / slope)
    } else {
        s_inf = 0.0
    }
    lag1_rate = 5.0 * (s - lag1) / delay
    lag1_decay = -(-5.0 / delay)
    if (fabs(lag1_decay) > 1e-06) {
        lag1_tau = 1.0 / lag1_decay
    } else {
        lag1_tau = 1000000.0
    }
    lag2_rate = 5.0 * (lag1 - lag2) / delay
    lag3_rate = 5.0 * (lag2 - lag3) / delay
    lag4_rate = 5.0 * (lag3 - lag4) / delay
    lag5_rate = 5.0 * (lag4 - lag5) / delay
    s_tau = tau * (1.0 - s_inf)
    lag1_inf = lag1 + lag1_rate * lag1_tau
    lag2_inf = lag2 + lag2_rate * lag1_tau
    lag2_tau = lag1_tau
    lag3_inf = lag3 + lag3_rate * lag1_tau
    lag3_tau = lag1_tau
    lag4_inf = lag4 + lag4_rate * lag1_tau
    lag4_tau = lag1_tau
    lag5_inf = lag5 + lag5_rate * lag1_tau
    lag5_tau = lag1_tau
}

PROCEDURE currents(v (mV)) {
    g = weight * conductance * lag5
}

PROCEDURE set_states() {
    s = 0.0
    lag1 = 0.0
    lag2 = 0.0
    lag3 = 0.0
    lag4 = 0.0
    lag5 = 0.0
}

: NEURON itself refuses threads only if the mechanism is not in the first.
PROCEDURE require_one_clock() {
VERBATIM
    extern int nrn_nthread;
    if (nrn_nthread > 1) {
        hoc_execerror("nml_delayedGradedSynapse", "is not thread safe");
    }
ENDVERBATIM
    if (variable_step()) {
VERBATIM
        extern double hoc_ac_;
        hoc_obj_run("objref nml_cvode\n nml_cvode = new CVode()\n hoc_ac_ = nml_cvode.use_local_dt()\n", 0);
        if (hoc_ac_) {
            hoc_execerror("nml_delayedGradedSynapse", "cannot be used with local steps: it reads another cell");
        }
ENDVERBATIM
    }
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
