"""For each code, edits that make sample.xml or sample.toml break that rule and no other.

An entry is (code, old, new, old, new, …). The unedited samples, and VALID_MODELS, are the valid fixtures.
"""

PULSE = '<pulseGenerator id="pulse"'
THRESHOLD = '<spikeThresh value="-20 mV"/>'
RATE = 'value="speed * shape"'
FORWARD = '<forwardRate type="HHExpLinearRate" rate="0.1 per_ms" midpoint="-55 mV" scale="10 mV"/>'
Q10 = '<q10Settings type="q10ExpTemp" q10Factor="3" experimentalTemp="6.3 degC"/>'
SHUT = '<closedState id="shut"/>'
GATE_END = "</gateHHrates>"
MV = '<Constant name="MV" dimension="voltage" value="1 mV"/>'
DIVIDED = 'dimension="none" value="v / MV"'
DECAY = '<TimeDerivative variable="g" value="-g / tau"/>'
TAU = '<Parameter name="tau" dimension="time"/>'
SPECIES = '<species id="ca" ion="ca" concentrationModel="shell"'
CONCENTRATIONS = 'initialConcentration="5e-5 mM" initialExtConcentration="2 mM"/>'
CAPACITANCE = '<specificCapacitance value="1 uF_per_cm2"'


def before(anchor, new):
    return anchor, new + anchor


def after(anchor, new):
    return anchor, anchor + new


def marked(text):
    return text, "☞" + text


def density(attributes):
    return before(THRESHOLD, f'<channelDensity id="more" condDensity="1 mS_per_cm2" erev="-77 mV" {attributes}/>')


def steady_gate(rate="1", tau="2 ms"):
    return after(
        GATE_END,
        f'<gateHHtauInf id="h" instances="1"><timeCourse type="fixedTimeCourse" tau="{tau}"/>'
        f'<steadyState type="HHSigmoidVariable" rate="{rate}" midpoint="-60 mV" scale="-6 mV"/></gateHHtauInf>',
    )


MODEL_ERRORS = [
    ("xml-syntax", "</gateHHrates>", "</gateHHrate>"),
    ("xml-entity", "<Lems ", '<!DOCTYPE Lems [<!ENTITY secret SYSTEM "secret.txt">]><Lems '),
    ("wrong-format", "<Lems ", "<sbml ", "</Lems>", "</sbml>"),
    ("missing-include", "Cells.xml", "channels.nml"),
    ("missing-include", "Cells.xml", "channels.nml", '"markov" condDensity', '"from_that_file" condDensity'),
    ("include-cycle", "Cells.xml", "sample.xml"),
    ("limit-exceeded", 'size="2"', 'size="2000000000"'),
    ("unknown-element", "<spikeThresh ", "<spikeTresh "),
    ("unknown-element", "<reverseRate ", "<reversRate "),
    ("unknown-element", "<q10Settings ", "<q10Setings "),
    ("unknown-element", '<parent segment="1"/>', '<parnt segment="1"/>'),
    ("unknown-element", "<ionChannelPassive ", "<ionChanelPassive "),
    ("unknown-element", "<TimeDerivative ", "<TimeDerivitive "),
    ("misplaced-element", *before(THRESHOLD, '<resistivity value="1 ohm_m"/>')),
    ("missing-element", *marked("<gateHHrates"), FORWARD, ""),
    ("missing-element", *marked('<segment id="2"'), '<distal x="140" y="0" z="0" diameter="1"/>', ""),
    ("duplicate-element", *after(FORWARD, FORWARD)),
    ("duplicate-element", *after(DECAY, DECAY)),
    ("unknown-attribute", 'segmentGroup="body"', 'segmentgroup="body"', 'segmentGroup="dendrites"',
     'segmentGroup="branch"'),
    ("unknown-attribute", 'ion="non_specific"', 'ion="non_specific" where="body"'),
    ("unknown-attribute", 'erev="-60 mV"', 'erev="-60 mV" vShift="5 mV"'),
    ("unknown-attribute", 'erev="-60 mV"', 'eRev="-60 mV"'),
    ("unknown-attribute", 'fractionAlong="1"', 'fraction="0.5"'),
    ("unknown-attribute", "postSegmentId=", "postSegment="),
    ("unknown-attribute", 'condition="V .geq.', 'conditon="V .geq.'),
    ("unknown-attribute", "numberInternalDivisions", "numberInternalDivision"),
    ("unknown-attribute", '<Parameter name="speed"', '<Parameter nme="speed"'),
    ("missing-attribute", ' erev="-60 mV"', ""),
    ("missing-attribute", 'forwardRate type="HHExpLinearRate"', "forwardRate"),
    ("bad-value", *after(TAU, '<EventPort name="done" direction="outward"/>')),
    ("duplicate-id", *before(PULSE, '<ionChannelHH id="leak" conductance="1pS"/>')),
    ("duplicate-id", 'id="gca"', 'id="gl"'),
    ("duplicate-id", '<segment id="2"', '<segment id="1"'),
    ("duplicate-id", *before(PULSE, '<ComponentType name="twice"/><ComponentType name="twice" extends="baseCell"/>')),
    ("duplicate-id", *after(MV, '<Constant name="MV" dimension="voltage" value="2 mV"/>')),
    ("unknown-type", 'type="closing"', 'type="closng"'),
    ("unknown-type", 'extends="baseVoltageDepRate"', 'extends="baseVoltageRate"'),
    ("wrong-type", 'type="HHExpLinearRate" rate="0.1 per_ms"', 'type="HHExpVariable" rate="0.1"'),
    ("unknown-channel", 'ionChannel="leak"', 'ionChannel="Leak"'),
    ("unknown-channel", 'ionChannel="leak"', 'ionChannel="pulse"'),
    ("unknown-pool", 'concentrationModel="shell"', 'concentrationModel="shel"'),
    ("unknown-synapse", 'synapse="contact"', 'synapse="contacts"'),
    ("unknown-input", 'component="pulse"', 'component="puls"'),
    ("unknown-component", 'component="neuron"', 'component="nueron"'),
    ("unknown-network", 'target="net"', 'target="network"'),
    ("unknown-simulation", 'component="sim"', 'component="sim1"'),
    ("unknown-morphology", *before(PULSE, '<cell id="other" morphology="none"><biophysicalProperties id="b"/></cell>')),
    ("unknown-biophysics", *before(PULSE, '<morphology id="m"><segment id="0"><proximal x="0" y="0" z="0" '
     'diameter="1"/>'
     '<distal x="1" y="0" z="0" diameter="1"/></segment></morphology><cell id="c" morphology="m" '
     'biophysicalProperties="b"/>')),
    ("unknown-group", 'segmentGroup="body"', 'segmentGroup="bdy"'),
    ("unknown-group", 'segmentGroup="branch"', 'segmentGroup="branches"'),
    ("unknown-segment", '<parent segment="1"/>', '<parent segment="9"/>'),
    ("unknown-segment", '<member segment="2"/>', '<member segment="3"/>'),
    ("unknown-segment", 'postSegmentId="2"', 'postSegmentId="3"'),
    ("unknown-state", 'id="down" from="shut"', 'id="down" from="closed"'),
    ("unknown-population", "../pair[1]", "../pairs[1]"),
    ("unknown-path", "../pair[1]", "../pair[2]"),
    ("unknown-path", "pair[0]/v", "pair[0]/vm"),
    ("unknown-path", 'destination="synapses"', 'destination="synapse"'),
    ("unknown-path", *after(DECAY, '<DerivedVariable name="x" dimension="none" select="parts[*]/x" reduce="add"/>')),
    ("unknown-parameter", 'inhomogeneousParameter="along"', 'inhomogeneousParameter="alng"'),
    ("unknown-port", 'port="in"', 'port="spikes"'),
    ("unknown-regime", *after(DECAY, '<OnCondition test="t .gt. tau"><Transition regime="rest"/></OnCondition>')),
    ("unknown-exposure", 'exposure="g"', 'exposure="G"'),
    ("unmet-requirement", *after(MV, '<Requirement name="pH" dimension="none"/>'), RATE, 'value="speed * pH"',
     *marked("<reverseRate")),
    ("inheritance-cycle", 'extends="baseVoltageDepRate"', 'extends="closing"'),
    ("group-cycle", '<include segmentGroup="branch"/>', '<include segmentGroup="dendrites"/>'),
    ("parent-cycle", '<parent segment="0" ', '<parent segment="2" '),
    ("variable-cycle", 'value="v / MV"', 'value="v / MV + shape"'),
    ("reference-cycle", '<decaying id="contact" gbase="1 nS" erev="0 mV" tau="3 ms"/>',
     '<doubleSynapse id="contact" synapse1="contact" synapse2="contact" synapse1Path="./a" synapse2Path="./b"/>'),
    ("event-cycle", *after(TAU, '<EventPort name="spike" direction="out"/><Structure><With instance="this" as="a"/>'
     '<EventConnection from="a" to="a"/></Structure>'), "</OnEvent>", '☞<EventOut port="spike"/></OnEvent>'),
    ("bad-quantity", 'erev="-60 mV"', 'erev="-60,5 mV"'),
    ("bad-number", 'x="80"', 'x="80um"'),
    ("bad-number", 'size="2"', 'size="2.5"'),
    ("missing-unit", 'erev="-60 mV"', 'erev="-60"'),
    ("missing-unit", 'value="1 mV"', 'value="1"'),
    ("unknown-unit", 'erev="-60 mV"', 'erev="-60 mv"'),
    ("wrong-unit", 'erev="-60 mV"', 'erev="-60 ms"'),
    ("wrong-unit", 'value="1 mV"', 'value="1 ms"'),
    ("unknown-dimension", 'name="speed" dimension="per_time"', 'name="speed" dimension="rate"'),
    ("expression-syntax", RATE, 'value="speed * (shape"'),
    ("expression-syntax", "V .lt. 50", "V > 50"),
    ("undefined-symbol", RATE, 'value="speed * shap"'),
    ("undefined-symbol", '<TimeDerivative variable="g"', '<TimeDerivative variable="i"', "-g / tau", "-i / tau"),
    ("undefined-symbol", "g * (erev - v)", "g * (erev - V)"),
    ("undefined-symbol", "5 + p / 100", "5 + x / 100"),
    ("dimension-mismatch", RATE, 'value="shape / speed"'),
    ("dimension-mismatch", "V .lt. 50", "v .lt. 50", "condition=\"V .geq. 50\" ", ""),
    ("dimension-mismatch", "exp(-(V + 65) / 80)", "exp(-(v + 65 * MV) / 80)"),
    ("dimension-mismatch", "exp(-(V + 65) / 80)", "exp(-(v + 65) / 80)"),
    ("dimension-mismatch", "exp(-(V + 65) / 80)", "2 ^ v"),
    ("dimension-mismatch", "-g / tau", "-g * tau"),
    ("dimension-mismatch", "g + gbase", "1"),
    ("dimension-mismatch", f'dimension="per_time" {RATE}', 'dimension="time" value="shape / speed"'),
    ("dimension-mismatch", *after(DECAY, '<OnCondition test="t .gt. 5"/>')),
    ("impossible-value", '"36 mS_per_cm2"', '"-36 mS_per_cm2"'),
    ("impossible-value", 'scale="10 mV"', 'scale="0 mV"'),
    ("impossible-value", 'fractionAlong="1"', 'fractionAlong="1.5"'),
    ("impossible-value", 'postFractionAlong="0.5"', 'postFractionAlong="-0.5"'),
    ("impossible-value", 'diameter="1.5"', 'diameter="-1.5"'),
    ("impossible-value", '"1 uF_per_cm2"', '"0 uF_per_cm2"'),
    ("impossible-value", '"20 degC"', '"-300 degC"'),
    ("impossible-value", *before(PULSE, '<expTwoSynapse id="s" gbase="1nS" erev="0mV" tauRise="2ms" tauDecay="2ms"/>')),
    ("zero-diameter", 'diameter="1.5"', 'diameter="0"'),
    ("detached-segment", *marked('<segment id="1"'), '<parent segment="0" fractionAlong="1"/>', ""),
    ("missing-property", *marked("<biophysicalProperties"), *after(CAPACITANCE, ' segmentGroup="body"')),
    ("missing-property", *marked("<biophysicalProperties"), '"100 ohm_cm"', '"100 ohm_cm" segmentGroup="body"'),
    ("unreachable-state", *after(SHUT, '<closedState id="island"/>')),
    ("unreachable-state", *marked(SHUT), '<reverseTransition id="down"', '<forwardTransition id="down"',
     "</reverseTransition>", "</forwardTransition>"),
    ("bad-scheme", *before("<gateKS", '<gateKS id="void" instances="1"/>')),
    ("not-finite", *marked('<ionChannelHH id="delayed"'), 'value="1 mV"', 'value="0 mV"'),
    ("overlapping-species", *before("<resistivity", f'<species id="ca" concentrationModel="core" {CONCENTRATIONS}'),
     *before("<cell ", '<fixedFactorConcentrationModel id="core" restingConc="0" decayConstant="9ms" rho="0"/>'),
     *marked('<species id="ca" concentrationModel="core"')),
    ("duplicate-output", *before("</Simulation>", '<OutputFile id="again" fileName="out.dat"/>')),
    ("unsafe-path", "out.dat", ".."),
    ("unsupported", "Path Length from root", "Radial Position"),
    ("unknown-component", *before(PULSE, '<Component id="copy" extends="puls"/>')),
]  # fmt: skip

MODEL_WARNINGS = [
    ("misplaced-element", *before(PULSE, '<explicitInput target="pair[1]" input="pulse"/>')),
    ("misplaced-element", *after(TAU, DECAY)),
    ("unknown-element", *after(DECAY, "<ParseTree/>")),
    ("wrong-population", 'population="pair"', 'population="pairs"'),
    ("unsafe-path", "out.dat", "../out.dat"),
    ("output-path", "fileName=", 'path="results" fileName='),
    ("stray-bracket", RATE, 'value="speed * shape)"'),
    ("include-elsewhere", "Cells.xml", "NML2_AbstractCells.nml"),
    ("not-inherited", *before(PULSE, '<timedSynapticInput id="a" synapse="contact" spikeTarget="./contact">'
     '<spike id="0" time="1 ms"/></timedSynapticInput><Component id="b" extends="a" synapse="contact"/>')),
    ("no-initial-potential", *marked("<biophysicalProperties"), "<initMembPotential ",
     '<initMembPotential segmentGroup="body" '),
    ("unknown-attribute", 'id="n"', 'id="n" author="Hodgkin"'),
    ("unknown-attribute", 'speed="0.125 per_ms"', 'speed="0.125 per_ms" offset="3 mV"'),
    ("stray-text", *after(THRESHOLD, ' segmentGroup="body"'), *marked("<membraneProperties")),
    ("duplicate-id", 'id="down"', 'id="up"'),
    ("missing-unit", 'value="1 mV"', 'value="0.001"'),
    ("dimension-mismatch", DIVIDED, 'dimension="voltage" value="v / MV"'),
    ("dimension-mismatch", *after(MV, '<Requirement name="temperature" dimension="temperature"/>'), RATE,
     '☞value="speed * shape * (temperature - 273)"'),
    ("undeclared-requirement", RATE, 'value="speed * shape * rateScale"'),
    ("ambiguous-power", RATE, 'value="speed * shape^2^0.5"'),
    ("ambiguous-expression", RATE, 'value="speed * -shape^2"'),
    ("ambiguous-handler", "</OnEvent>", '</OnEvent>\n☞<OnEvent port="in"/>'),
    ("unreachable-case", 'condition="V .lt. 50" ', ""),
    ("partial-all", *before("</morphology>", '<segmentGroup id="all"><member segment="0"/></segmentGroup>')),
    ("no-threshold", *marked("<cell "), THRESHOLD, ""),
    ("no-output", *before("</Lems>", '<Simulation id="quiet" length="1 ms" step="1 ms" target="net"/>'),
     *marked('<Simulation id="quiet"'), 'component="sim"', 'component="quiet"'),
    ("case-gap", *marked("<ConditionalDerivedVariable"), "V .geq. 50", "V .gt. 50"),
    ("negative-rate", 'rate="0.1 per_ms"', 'rate="-0.1 per_ms"'),
    ("not-finite", *marked("<reverseRate"), 'value="0.24"', 'value="sqrt(60 - V)"'),
    ("steady-state-range", *steady_gate(rate="2")),
    ("negative-density", *marked("<variableParameter"), "5 + p / 100", "5 - p / 10"),
    ("unit-slip", *steady_gate(tau="2 s")),
    ("unit-slip", *steady_gate(tau="0.002 ms")),
    ("unit-slip", '"36 mS_per_cm2"', '"36 S_per_cm2"'),
    ("unit-slip", '"0.3 mS_per_cm2"', '"0.3 S_per_cm2"'),
    ("unit-slip", '"1 uF_per_cm2"', '"1 F_per_m2"'),
    ("unit-slip", '"1 uF_per_cm2"', '"0.001 uF_per_cm2"'),
    ("unit-slip", '"100 ohm_cm"', '"100 kohm_cm"'),
    ("unit-slip", '"-60 mV"', '"-60 V"'),
    ("unit-slip", '"20 degC"', '"20 K"'),
    ("unit-slip", 'diameter="1.5"', 'diameter="1.5e-6"'),
    ("no-temperature", ' type="networkWithTemperature" temperature="20 degC"', ""),
    ("overlapping-density", *density('ionChannel="leak" ion="non_specific" segment="0"')),
    ("unused-channel", *before(PULSE, '<ionChannelHH id="spare" conductance="1pS"/>')),
    ("empty-region", *density('ionChannel="leak" segmentGroup="void"'),
     *before("</morphology>", '<segmentGroup id="void"/>'), *marked('<channelDensity id="more"')),
    ("ion-mismatch", '"body" ion="k"', '"body" ion="na"'),
    ("pool-ion", '"0.1 mS_per_cm2" ion="ca"', '"0.1 mS_per_cm2" ion="cat"'),
    ("ion-name", '"body" ion="k"', '"body" ion="K"'),
    ("pool-current", *before("<resistivity", f'<species id="na" concentrationModel="shell2" {CONCENTRATIONS}'),
     *before("<cell ", '<fixedFactorConcentrationModel id="shell2" restingConc="0" decayConstant="9ms" rho="0"/>'),
     *marked('<species id="na"')),
    ("beyond-standard", *before("<cell ", '<ComponentType name="ownLaw" extends="channelDensity"/>'),
     *before("<spikeThresh", '<ownLaw id="own" ionChannel="leak" condDensity="1 S_per_m2" erev="0mV" ion="h"/>'),
     *marked('<ComponentType name="ownLaw"')),
    ("no-current", "pair[0]/v", "pair[0]/current:na"),
    ("ion-left-out", "pair[0]/v", "pair[0]/current:k", '"body" ion="k"', '"body" ion="k2"'),
    ("wrong-component", "../pair[0]", "../pair/0/nueron"),
    ("bad-number", 'instances="4"', 'instances="0.4"'),
    ("unit-slip", '"0.1 nA"', '"0.1 A"'),
    ("detached-segment", '<proximal x="12"', '<proximal x="120"'),
    ("no-effect", *before(CAPACITANCE, '<specificCapacitance value="2 uF_per_cm2" segmentGroup="body"/>')),
    ("negative-rate", RATE, 'value="-K * shape"', '<Parameter name="speed"', '<Constant name="K" value="1 per_ms"',
     ' speed="0.125 per_ms"', ""),
    ("no-pool", *marked('<channelDensityNernst'), *after(SPECIES, ' segmentGroup="body"')),
    ("no-effect", *before(SHUT, Q10)),
    ("no-effect", *before("<gateKS", '<q10ConductanceScaling q10Factor="2" experimentalTemp="20 degC"/>')),
    ("no-effect", *marked("<gateHHrates"), '<ionChannelHH id="delayed"',
     '<ionChannelHH type="ionChannelPassive" id="delayed"'),
    ("no-effect", 'type="q10ExpTemp" q10Factor="3"', 'type="q10Fixed" fixedQ10="3"'),
    ("no-effect", *marked("<property"), ' neuroLexId="sao864921383"', ""),
    ("ambiguous-sphere", 'x="12" y="0" z="0" diameter="12"', 'x="0" y="0" z="0" diameter="10"'),
    ("wrong-population", 'population="pair"', 'population="neuron"'),
    ("wrong-component", "pair[0]/v", "pair/0/pulse/v"),
]  # fmt: skip

VALID_MODELS = {
    "the sample": (),
    "a gate spelt with a type": ("<gateHHrates ", '<gate type="gateHHrates" ', GATE_END, "</gate>"),
    "a Component": ("<pulseGenerator ", '<Component type="pulseGenerator" '),
    "an output type as jLEMS writes it": before(PULSE, '<ComponentType name="Display" standalone="false"/>'),
    "a bare zero": ('erev="0 mV"', 'erev="0"'),
    "zero in any dimension": after(DECAY, '<OnCondition test="v .gt. 0"><StateAssignment variable="g" '
        'value="0"/></OnCondition>'),
    "roots and powers of dimensions": (RATE, 'value="sqrt(speed^3 * speed^-1) * (speed^(1/2))^2 / abs(speed)"'),
    "a removable singularity": ("exp(-(V + 65) / 80)", "(V + 40) / (1 - exp(-(V + 40) / 10))"),
    "cases that meet in three": (*after('"0.24"/>', '<Case condition="50 .eq. V" value="1"/>'), ".geq.", ".gt."),
    "a unit on a Constant of no dimension": ('dimension="voltage" value="1 mV"', 'dimension="none" value="1 mV"'),
    "a density without an ion": (' ion="non_specific"', ""),
    "an ion renamed to keep it out of a pool": ('"body" ion="k"', '"body" ion="k2"'),
    "a density of zero": ('"36 mS_per_cm2"', '"0 mS_per_cm2"'),
    "a fraction that is 1 in single precision": ('fractionAlong="1"', 'fractionAlong="1.0000001"'),
    "a state with its exposure's dimension": ('exposure="g" dimension="conductance"', 'exposure="g"'),
    "a property of one segment, as older schemas allow": ('"-20 mV"/>\n', '"-20 mV" segment="0"/>\n'),
    "a pointed tip": ('diameter="1"/>', 'diameter="0"/>'),
    "a temperature without the network's type": (' type="networkWithTemperature"', ""),
    "a steady state and a time course": steady_gate(),
    "annotations": before(THRESHOLD, '<annotation><rdf:RDF xmlns:rdf="urn:x"><any thing="1"/></rdf:RDF></annotation>'),
    "a scheme whose rates read its q10": (
        *before(SHUT, Q10),
        '<rate type="HHExpRate" rate="1 per_ms" midpoint="0 mV" scale="20 mV"/>', '<rate type="warm"/>',
        *before(PULSE, '<ComponentType name="warm" extends="baseVoltageDepRate"><Requirement name="rateScale" '
     'dimension="none"/>'
        '<Constant name="K" dimension="per_time" value="1 per_ms"/><Dynamics>'
        '<DerivedVariable name="r" exposure="r" dimension="per_time" value="K * '
     'rateScale"/></Dynamics></ComponentType>'),
    ),
}  # fmt: skip

STUDY_ERRORS = [
    ("toml-syntax", '"20 ms"', "20 ms"),
    ("unknown-format", "format = 1", "format = 2"),
    ("unknown-key", "title", "titel"),
    ("unknown-key", "extends", "extend"),
    ("unknown-key", "stimuli.", "stimulus."),
    ("unknown-key", "amplitude = ", "amplitud = "),
    ("missing-key", *marked("[protocols.small]"), 'step = "25 µs"', ""),
    ("bad-value", "fraction = 0.9", 'fraction = "far"'),
    ("bad-id", "[measures.rest]", '[measures."at rest"]\nkind = "rest"'),
    ("missing-file", "sample.xml", "simple.xml"),
    ("wrong-unit", '"20 ms"', '"20 mV"'),
    ("wrong-unit", '"15 ms"', '"15 mV"'),
    ("wrong-unit", '"Mohm"', '"mV"'),
    ("unknown-unit", '"Mohm"', '"megs"'),
    ("impossible-value", "0.9", "9"),
    ("impossible-value", '"15 ms"', '"-15 ms"'),
    ("impossible-value", '"0.2 mS/cm2"', '"-0.2 mS/cm2"'),
    ("unknown-cell", "{ neuron =", "{ nueron ="),
    ("unknown-site", '"twig"', '"twigs"'),
    ("unknown-site", 'site = "soma"\n', 'site = "some"\n'),
    ("unknown-protocol", 'protocol = "large"', 'protocol = "larger"'),
    ("unknown-measure", "measures.input_resistance]", 'measures.r]\n☞kind = "resistance"'),
    ("unknown-name", *before("[measures.input_resistance]", '[measures.twice]\nkind = "formula"\nunit = "mV"\n'
     'of = { a = "rest" }\n☞value = "2 * b"\n')),
    ("unknown-parameter", "gl.condDensity", "gl.density"),
    ("limit-exceeded", '{ "current.amplitude" = ["-20 pA", "-40 pA"] }', str([{"x": list(range(40))}] * 9).replace(":",
     " =")),
    ("limit-exceeded", *marked("[protocols.small]"), '"20 ms"', '"1e9 s"', "[protocols.large]",
     '[protocols.large]\nduration = "20 ms"'),
]  # fmt: skip
