<?xml version="1.0" encoding="UTF-8"?>
<Lems xmlns="http://www.neuroml.org/lems/0.7.6">
  <Target component="sim"/>
  <Include file="Cells.xml"/>
  <ionChannelPassive id="leak" conductance="10pS"/>
  <ionChannelHH id="delayed" conductance="10pS" species="k">
    <notes>Température: 6.3 °C, in µm</notes>
    <gateHHrates id="n" instances="4">
      <q10Settings type="q10ExpTemp" q10Factor="3" experimentalTemp="6.3 degC"/>
      <forwardRate type="HHExpLinearRate" rate="0.1 per_ms" midpoint="-55 mV" scale="10 mV"/>
      <reverseRate type="closing" speed="0.125 per_ms"/>
    </gateHHrates>
  </ionChannelHH>
  <ionChannelKS id="markov" conductance="10pS" species="ca">
    <gateKS id="scheme" instances="1">
      <closedState id="shut"/>
      <openState id="open"/>
      <forwardTransition id="up" from="shut" to="open"><rate type="HHExpRate" rate="1 per_ms" midpoint="0 mV" scale="20 mV"/></forwardTransition>
      <reverseTransition id="down" from="shut" to="open"><rate type="HHExpRate" rate="2 per_ms" midpoint="0 mV" scale="-20 mV"/></reverseTransition>
    </gateKS>
  </ionChannelKS>
  <ComponentType name="closing" extends="baseVoltageDepRate">
    <Parameter name="speed" dimension="per_time"/>
    <Constant name="MV" dimension="voltage" value="1 mV"/>
    <Dynamics>
      <DerivedVariable name="V" dimension="none" value="v / MV"/>
      <ConditionalDerivedVariable name="shape" dimension="none">
        <Case condition="V .lt. 50" value="exp(-(V + 65) / 80)"/>
        <Case condition="V .geq. 50" value="0.24"/>
      </ConditionalDerivedVariable>
      <DerivedVariable name="r" exposure="r" dimension="per_time" value="speed * shape"/>
    </Dynamics>
  </ComponentType>
  <ComponentType name="decaying" extends="baseConductanceBasedSynapse">
    <Parameter name="tau" dimension="time"/>
    <Dynamics>
      <StateVariable name="g" exposure="g" dimension="conductance"/>
      <DerivedVariable name="i" exposure="i" dimension="current" value="g * (erev - v)"/>
      <TimeDerivative variable="g" value="-g / tau"/>
      <OnEvent port="in"><StateAssignment variable="g" value="g + gbase"/></OnEvent>
    </Dynamics>
  </ComponentType>
  <decaying id="contact" gbase="1 nS" erev="0 mV" tau="3 ms"/>
  <decayingPoolConcentrationModel id="shell" ion="ca" restingConc="5e-5 mM" decayConstant="20 ms" shellThickness="0.1 um"/>
  <cell id="neuron">
    <morphology id="shape">
      <segment id="0" name="soma">
        <proximal x="0" y="0" z="0" diameter="12"/>
        <distal x="12" y="0" z="0" diameter="12"/>
      </segment>
      <segment id="1" name="trunk">
        <parent segment="0" fractionAlong="1"/>
        <proximal x="12" y="0" z="0" diameter="2"/>
        <distal x="80" y="0" z="0" diameter="1.5"/>
      </segment>
      <segment id="2" name="twig">
        <parent segment="1"/>
        <distal x="140" y="0" z="0" diameter="1"/>
      </segment>
      <segmentGroup id="body"><member segment="0"/></segmentGroup>
      <segmentGroup id="branch" neuroLexId="sao864921383">
        <property tag="numberInternalDivisions" value="3"/>
        <member segment="1"/><member segment="2"/>
      </segmentGroup>
      <segmentGroup id="dendrites">
        <include segmentGroup="branch"/>
        <inhomogeneousParameter id="along" variable="p" metric="Path Length from root"/>
      </segmentGroup>
    </morphology>
    <biophysicalProperties id="biophysics">
      <membraneProperties>
        <channelDensity id="gl" ionChannel="leak" condDensity="0.3 mS_per_cm2" erev="-60 mV" ion="non_specific"/>
        <channelDensity id="gk" ionChannel="delayed" condDensity="36 mS_per_cm2" erev="-77 mV" segmentGroup="body" ion="k"/>
        <channelDensityNernst id="gca" ionChannel="markov" condDensity="0.1 mS_per_cm2" ion="ca"/>
        <channelDensityNonUniform id="graded" ionChannel="delayed" erev="-77 mV" ion="k">
          <variableParameter parameter="condDensity" segmentGroup="dendrites">
            <inhomogeneousValue inhomogeneousParameter="along" value="5 + p / 100"/>
          </variableParameter>
        </channelDensityNonUniform>
        <spikeThresh value="-20 mV"/>
        <specificCapacitance value="1 uF_per_cm2"/>
        <initMembPotential value="-65 mV"/>
      </membraneProperties>
      <intracellularProperties>
        <species id="ca" ion="ca" concentrationModel="shell" initialConcentration="5e-5 mM" initialExtConcentration="2 mM"/>
        <resistivity value="100 ohm_cm"/>
      </intracellularProperties>
    </biophysicalProperties>
  </cell>
  <pulseGenerator id="pulse" delay="1 ms" duration="2 ms" amplitude="0.1 nA"/>
  <network id="net" type="networkWithTemperature" temperature="20 degC">
    <population id="pair" component="neuron" size="2"/>
    <projection id="forward" presynapticPopulation="pair" postsynapticPopulation="pair" synapse="contact">
      <connection id="0" preCellId="../pair[0]" postCellId="../pair[1]" postSegmentId="2" postFractionAlong="0.5"/>
    </projection>
    <inputList id="drive" component="pulse" population="pair">
      <input id="0" target="../pair[0]" destination="synapses"/>
    </inputList>
  </network>
  <Simulation id="sim" length="5 ms" step="0.025 ms" target="net">
    <OutputFile id="out" fileName="out.dat">
      <OutputColumn id="first" quantity="pair[0]/v"/>
      <OutputColumn id="second" quantity="pair[1]/caConc"/>
    </OutputFile>
  </Simulation>
</Lems>
