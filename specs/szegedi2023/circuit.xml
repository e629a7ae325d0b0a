<?xml version="1.0" encoding="UTF-8"?>
<!-- The basket cell with its autapse and its input. This is LEMS, since NeuroML's schema has no place for a synapse of a new type. -->
<Lems>
    <Include file="Cells.xml"/>
    <Include file="Networks.xml"/>
    <Include file="basket.cell.nml"/>

    <!--
        Eqs 5 to 7 of Szegedi et al. 2023. A continuous connection has no delay, so S passes through five first-order
        lags instead. They keep the conductance's integral and delay it by "delay" on average, but they also blur it,
        with a standard deviation of delay / sqrt(5).
    -->
    <ComponentType name="delayedGradedSynapse" extends="baseGradedSynapse">
        <Property name="weight" dimension="none" defaultValue="1"/>
        <Parameter name="conductance" dimension="conductance"/>
        <Parameter name="erev" dimension="voltage"/>
        <Parameter name="tau" dimension="time"/>
        <Parameter name="threshold" dimension="voltage"/>
        <Parameter name="slope" dimension="voltage"/>
        <Parameter name="delay" dimension="time"/>
        <Exposure name="i" dimension="current"/>
        <Exposure name="g" dimension="conductance"/>
        <Requirement name="v" dimension="voltage"/>
        <InstanceRequirement name="peer" type="baseGradedSynapse"/>
        <Dynamics>
            <StateVariable name="s" dimension="none"/>
            <StateVariable name="lag1" dimension="none"/>
            <StateVariable name="lag2" dimension="none"/>
            <StateVariable name="lag3" dimension="none"/>
            <StateVariable name="lag4" dimension="none"/>
            <StateVariable name="lag5" dimension="none"/>
            <DerivedVariable name="vpeer" dimension="voltage" select="peer/v"/>
            <ConditionalDerivedVariable name="inf" dimension="none">
                <Case condition="vpeer .gt. threshold" value="tanh((vpeer - threshold) / slope)"/>
                <Case value="0"/>
            </ConditionalDerivedVariable>
            <DerivedVariable name="g" dimension="conductance" exposure="g" value="weight * conductance * lag5"/>
            <DerivedVariable name="i" dimension="current" exposure="i" value="g * (erev - v)"/>
            <TimeDerivative variable="s" value="(inf - s) / (tau * (1 - inf))"/>
            <TimeDerivative variable="lag1" value="(s - lag1) * 5 / delay"/>
            <TimeDerivative variable="lag2" value="(lag1 - lag2) * 5 / delay"/>
            <TimeDerivative variable="lag3" value="(lag2 - lag3) * 5 / delay"/>
            <TimeDerivative variable="lag4" value="(lag3 - lag4) * 5 / delay"/>
            <TimeDerivative variable="lag5" value="(lag4 - lag5) * 5 / delay"/>
        </Dynamics>
    </ComponentType>

    <delayedGradedSynapse id="autapse" conductance="2.5nS" erev="-72mV" tau="10ms" threshold="-32mV" slope="20mV" delay="1ms"/>
    <silentSynapse id="terminal"/>

    <!-- INFERRED. The paper gives its input no time course; this is that of the same laboratory's basket cell of 2020. -->
    <expTwoSynapse id="epsc" gbase="6nS" erev="0mV" tauRise="0.2ms" tauDecay="1.2ms"/>
    <timedSynapticInput id="one_epsc" synapse="epsc" spikeTarget="./epsc">
        <spike id="0" time="2ms"/>
    </timedSynapticInput>

    <network id="circuit">
        <population id="cells" component="basket" type="populationList" size="1">
            <instance id="0"><location x="0" y="0" z="0"/></instance>
        </population>
        <continuousProjection id="self_inhibition" presynapticPopulation="cells" postsynapticPopulation="cells">
            <continuousConnectionInstance id="0" preCell="../cells/0/basket" preSegment="1" preFractionAlong="0.5" postCell="../cells/0/basket" postSegment="0" postFractionAlong="0.5" preComponent="terminal" postComponent="autapse"/>
        </continuousProjection>
    </network>
</Lems>
