: k_triggered, from triggered.channel.nml:9. Written by hcnml.

NEURON {
    THREADSAFE
    SUFFIX nml_k_triggered
    USEION k READ ek WRITE ik
    RANGE condDensity, waveform_steadyState_elapsed_rate, g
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
    condDensity = 0.004746 (S/cm2)
}

ASSIGNED {
    v (mV)
    ek (mV)
    ik (mA/cm2)
    waveform_steadyState_elapsed_rate
    g (S/cm2)
}

STATE {
    waveform_steadyState_elapsed (ms)
}

INITIAL {
    set_states()
}

BREAKPOINT {
    SOLVE states METHOD cnexp
    CONDUCTANCE g USEION k
    currents(v)
    ik = g * (v - ek)
}

DERIVATIVE states {
    rates()
    waveform_steadyState_elapsed' = waveform_steadyState_elapsed_rate
}

: hcnml has checked the dimensions below; the constants are in the units above.
UNITSOFF

PROCEDURE set_states() {
    waveform_steadyState_elapsed = 0.0
}

PROCEDURE currents(v (mV)) {
    LOCAL channelf_numerator, channelf
    channelf_numerator = exp((0.123 - waveform_steadyState_elapsed) / 0.714) - exp((0.123 - waveform_steadyState_elapsed) / 0.1)
    if (waveform_steadyState_elapsed > 0.1230000005) {
        channelf = channelf_numerator / 0.624354667398925
    } else {
        channelf = 0.0
    }
    g = condDensity * channelf
}

PROCEDURE rates() {
    if ((v > -52.5) || (waveform_steadyState_elapsed > 5e-10)) {
        waveform_steadyState_elapsed_rate = 1.0
    } else {
        waveform_steadyState_elapsed_rate = 0.0
    }
}

UNITSON
