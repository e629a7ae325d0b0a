: na_triggered, from triggered.channel.nml:4. Written by hcnml.
:
: The model's constants are GLOBAL: in hoc, waveform_steadyState_onset is
: waveform_steadyState_onset_nml_na_triggered.

NEURON {
    THREADSAFE
    SUFFIX nml_na_triggered
    USEION na READ ena WRITE ina
    RANGE condDensity, recorded_iDensity, waveform_steadyState_elapsed_rate, g, waveform_steadyState_height
    GLOBAL waveform_steadyState_onset, waveform_steadyState_tauDecay, waveform_steadyState_tauRise, waveform_steadyState_trigger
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
    condDensity = 0.0128 (S/cm2)
    waveform_steadyState_onset = 0.0 (ms)
    waveform_steadyState_tauDecay = 0.089 (ms)
    waveform_steadyState_tauRise = 0.04 (ms)
    waveform_steadyState_trigger = -52.5 (mV)
    : By this, run.py tells these equations from another export's.
    checksum = 173643
}

ASSIGNED {
    v (mV)
    ena (mV)
    ina (mA/cm2)
    recorded_iDensity (mA/cm2)
    waveform_steadyState_elapsed_rate
    g (S/cm2)
    waveform_steadyState_height
}

STATE {
    waveform_steadyState_elapsed (ms)
}

INITIAL {
    set_constants()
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

PROCEDURE set_constants() {
    LOCAL waveform_steadyState_peakTime_numerator, waveform_steadyState_peakTime
    waveform_steadyState_peakTime_numerator = log(waveform_steadyState_tauDecay / waveform_steadyState_tauRise) * waveform_steadyState_tauRise * waveform_steadyState_tauDecay
    waveform_steadyState_peakTime = waveform_steadyState_peakTime_numerator / (waveform_steadyState_tauDecay - waveform_steadyState_tauRise)
    waveform_steadyState_height = exp(-waveform_steadyState_peakTime / waveform_steadyState_tauDecay) - exp(-waveform_steadyState_peakTime / waveform_steadyState_tauRise)
}

PROCEDURE rates() {
    if ((v > waveform_steadyState_trigger) || (waveform_steadyState_elapsed > 5e-10)) {
        waveform_steadyState_elapsed_rate = 1.0
    } else {
        waveform_steadyState_elapsed_rate = 0.0
    }
}

PROCEDURE currents(v (mV)) {
    LOCAL channelf_numerator, channelf
    channelf_numerator = exp((waveform_steadyState_onset - waveform_steadyState_elapsed) / waveform_steadyState_tauDecay) - exp((waveform_steadyState_onset - waveform_steadyState_elapsed) / waveform_steadyState_tauRise)
    if (waveform_steadyState_elapsed > waveform_steadyState_onset + 5e-10) {
        channelf = channelf_numerator / waveform_steadyState_height
    } else {
        channelf = 0.0
    }
    g = condDensity * channelf
}

PROCEDURE set_states() {
    waveform_steadyState_elapsed = 0.0
}

PROCEDURE observe() {
    LOCAL channelf_numerator, channelf, gDensity
    channelf_numerator = exp((waveform_steadyState_onset - waveform_steadyState_elapsed) / waveform_steadyState_tauDecay) - exp((waveform_steadyState_onset - waveform_steadyState_elapsed) / waveform_steadyState_tauRise)
    if (waveform_steadyState_elapsed > waveform_steadyState_onset + 5e-10) {
        channelf = channelf_numerator / waveform_steadyState_height
    } else {
        channelf = 0.0
    }
    gDensity = condDensity * channelf
    recorded_iDensity = gDensity * (ena - v)
}

UNITSON
