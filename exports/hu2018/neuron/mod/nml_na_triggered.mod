: na_triggered, from triggered.channel.nml:4. Written by hcnml.

NEURON {
    THREADSAFE
    SUFFIX nml_na_triggered
    USEION na READ ena WRITE ina
    RANGE condDensity, recorded_iDensity, waveform_steadyState_elapsed_rate, g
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
    condDensity = 0.0128 (S/cm2)
}

ASSIGNED {
    v (mV)
    ena (mV)
    ina (mA/cm2)
    recorded_iDensity (mA/cm2)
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
    CONDUCTANCE g USEION na
    currents(v)
    ina = g * (v - ena)
}

DERIVATIVE states {
    rates()
    waveform_steadyState_elapsed' = waveform_steadyState_elapsed_rate
}

: Here the potential and the states belong to the same moment.
BEFORE STEP {
    observe()
}

: hcnml has checked the dimensions below; the constants are in the units above.
UNITSOFF

PROCEDURE set_states() {
    waveform_steadyState_elapsed = 0.0
}

PROCEDURE currents(v (mV)) {
    LOCAL channelf_then, channelf
    channelf_then = (exp(-waveform_steadyState_elapsed / 0.089) - exp(-waveform_steadyState_elapsed / 0.04)) / 0.286596819820011
    if (waveform_steadyState_elapsed > 5e-10) {
        channelf = channelf_then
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

PROCEDURE observe() {
    LOCAL channelf_then, channelf, gDensity
    channelf_then = (exp(-waveform_steadyState_elapsed / 0.089) - exp(-waveform_steadyState_elapsed / 0.04)) / 0.286596819820011
    if (waveform_steadyState_elapsed > 5e-10) {
        channelf = channelf_then
    } else {
        channelf = 0.0
    }
    gDensity = condDensity * channelf
    recorded_iDensity = gDensity * (ena - v)
}

UNITSON
