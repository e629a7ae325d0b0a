: k_triggered, from triggered.channel.nml:9. Written by hcnml.
:
: The model's constants are GLOBAL: in hoc, waveform_steadyState_onset is
: waveform_steadyState_onset_nml_k_triggered.

NEURON {
    THREADSAFE
    SUFFIX nml_k_triggered
    USEION k READ ek WRITE ik
    RANGE condDensity, waveform_steadyState_elapsed_rate, g, waveform_steadyState_height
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
    condDensity = 0.004746 (S/cm2)
    waveform_steadyState_onset = 0.123 (ms)
    waveform_steadyState_tauDecay = 0.714 (ms)
    waveform_steadyState_tauRise = 0.1 (ms)
    waveform_steadyState_trigger = -52.5 (mV)
    : By this, run.py tells these equations from another export's.
    checksum = 957596
}

ASSIGNED {
    v (mV)
    ek (mV)
    ik (mA/cm2)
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

UNITSON
