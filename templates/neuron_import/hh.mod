TITLE NEURON's built-in channels of the squid axon (Hodgkin and Huxley 1952)

NEURON {
    SUFFIX hh
    USEION na READ ena WRITE ina
    USEION k READ ek WRITE ik
    NONSPECIFIC_CURRENT il
    RANGE gnabar, gkbar, gl, el
}

PARAMETER {
    gnabar = 0.12 (S/cm2)
    gkbar = 0.036 (S/cm2)
    gl = 0.0003 (S/cm2)
    el = -54.3 (mV)
}

ASSIGNED {
    v (mV)
    celsius (degC)
    ena (mV)
    ek (mV)
    ina (mA/cm2)
    ik (mA/cm2)
    il (mA/cm2)
    am (/ms)
    bm (/ms)
    ah (/ms)
    bh (/ms)
    an (/ms)
    bn (/ms)
    q10
}

STATE { m h n }

INITIAL {
    rates(v)
    m = am / (am + bm)
    h = ah / (ah + bh)
    n = an / (an + bn)
}

BREAKPOINT {
    SOLVE gates METHOD cnexp
    ina = gnabar * m^3 * h * (v - ena)
    ik = gkbar * n^4 * (v - ek)
    il = gl * (v - el)
}

DERIVATIVE gates {
    rates(v)
    m' = q10 * (am * (1 - m) - bm * m)
    h' = q10 * (ah * (1 - h) - bh * h)
    n' = q10 * (an * (1 - n) - bn * n)
}

PROCEDURE rates(v (mV)) {
    q10 = 3^((celsius - 6.3) / 10)
    am = exp_linear((v + 40) / 10)
    bm = 4 * exp(-(v + 65) / 18)
    ah = 0.07 * exp(-(v + 65) / 20)
    bh = 1 / (1 + exp(-(v + 35) / 10))
    an = 0.1 * exp_linear((v + 55) / 10)
    bn = 0.125 * exp(-(v + 65) / 80)
}

FUNCTION exp_linear(x) {
    if (fabs(x) < 1e-6) {
        exp_linear = 1 + x / 2
    } else {
        exp_linear = x / (1 - exp(-x))
    }
}
