TITLE NEURON's built-in conductance with the course of an alpha function

NEURON {
    POINT_PROCESS AlphaSynapse
    NONSPECIFIC_CURRENT i
    RANGE onset, tau, gmax, e
}

PARAMETER {
    onset = 0 (ms)
    tau = 0.1 (ms)
    gmax = 0 (uS)
    e = 0 (mV)
}

ASSIGNED {
    v (mV)
    i (nA)
}

BREAKPOINT {
    i = gmax * course((t - onset) / tau) * (v - e)
}

FUNCTION course(x) {
    if (x < 0 || x > 10) {
        course = 0
    } else {
        course = x * exp(1 - x)
    }
}
