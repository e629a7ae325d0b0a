<?xml version="1.0" encoding="UTF-8"?>
<!-- Inputs that NeuroML lacks. A study's stimulus may have one of these types, unless its model defines that name. -->
<Lems>
    <ComponentType name="chirp" extends="basePointCurrent"
                   description="A sine wave whose frequency changes at a steady pace">
        <Property name="weight" dimension="none" defaultValue="1"/>
        <Parameter name="delay" dimension="time"/>
        <Parameter name="duration" dimension="time"/>
        <Parameter name="amplitude" dimension="current"/>
        <Parameter name="startFrequency" dimension="per_time"/>
        <Parameter name="finishFrequency" dimension="per_time"/>
        <Constant name="TURN" dimension="none" value="6.283185307179586"/>
        <EventPort name="in" direction="in"/>
        <Dynamics>
            <DerivedVariable name="elapsed" dimension="time" value="t - delay"/>
            <DerivedVariable name="cycles" dimension="none"
                             value="elapsed * (startFrequency + (finishFrequency - startFrequency) * elapsed / (2 * duration))"/>
            <ConditionalDerivedVariable name="i" dimension="current" exposure="i">
                <Case condition="t .geq. delay .and. t .lt. delay + duration" value="weight * amplitude * sin(TURN * cycles)"/>
                <Case value="0 * amplitude"/>
            </ConditionalDerivedVariable>
        </Dynamics>
    </ComponentType>

    <ComponentType name="synapticConductance" extends="baseVoltageDepPointCurrent"
                   description="One synaptic event: a difference of two exponentials, whose peak is the conductance">
        <Property name="weight" dimension="none" defaultValue="1"/>
        <Parameter name="delay" dimension="time"/>
        <Parameter name="conductance" dimension="conductance"/>
        <Parameter name="tauRise" dimension="time"/>
        <Parameter name="tauDecay" dimension="time"/>
        <Parameter name="erev" dimension="voltage"/>
        <Exposure name="g" dimension="conductance"/>
        <EventPort name="in" direction="in"/>
        <Dynamics>
            <DerivedVariable name="elapsed" dimension="time" value="t - delay"/>
            <DerivedVariable name="ratio" dimension="none" value="tauRise / tauDecay"/>
            <DerivedVariable name="decay" dimension="none" value="exp(-elapsed / tauDecay)"/>
            <ConditionalDerivedVariable name="share" dimension="none">
                <Case condition="t .lt. delay" value="0"/>
                <Case condition="ratio .eq. 0" value="decay"/>
                <Case condition="ratio .eq. 1" value="exp(1) * decay * elapsed / tauDecay"/>
                <Case value="(decay - exp(-elapsed / tauRise)) / (1 - ratio) / ratio ^ (ratio / (1 - ratio))"/>
            </ConditionalDerivedVariable>
            <!-- These two are conditional only because jNeuroML computes all other variables before "share". -->
            <ConditionalDerivedVariable name="g" dimension="conductance" exposure="g">
                <Case condition="t .lt. delay" value="0 * conductance"/>
                <Case value="weight * conductance * share"/>
            </ConditionalDerivedVariable>
            <ConditionalDerivedVariable name="i" dimension="current" exposure="i">
                <Case condition="t .lt. delay" value="0 * conductance * erev"/>
                <Case value="g * (erev - v)"/>
            </ConditionalDerivedVariable>
        </Dynamics>
    </ComponentType>
</Lems>
