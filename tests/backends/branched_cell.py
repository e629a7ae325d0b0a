"""One small cell with as many features as the independent backends must handle, so that tests share a build."""

from tests.support import SQUID_CHANNELS, cell, write_neuroml

SEGMENTS = """
<segment id="0" name="soma">
  <proximal x="0" y="0" z="0" diameter="15"/><distal x="15" y="0" z="0" diameter="15"/></segment>
<segment id="1" name="trunk"><parent segment="0"/>
  <proximal x="15" y="0" z="0" diameter="3"/><distal x="95" y="0" z="0" diameter="2"/></segment>
<segment id="2" name="narrows"><parent segment="1"/>
  <proximal x="95" y="0" z="0" diameter="1"/><distal x="215" y="30" z="0" diameter="0.8"/></segment>
<segment id="3" name="side"><parent segment="1" fractionAlong="0.6"/>
  <distal x="60" y="90" z="0" diameter="1"/></segment>
<segment id="4" name="left"><parent segment="2"/><distal x="260" y="80" z="0" diameter="0.5"/></segment>
<segment id="5" name="right"><parent segment="2"/><distal x="280" y="0" z="0" diameter="0.6"/></segment>
<segment id="6" name="axon"><parent segment="0" fractionAlong="0"/>
  <proximal x="0" y="0" z="0" diameter="1"/><distal x="-150" y="0" z="0" diameter="1"/></segment>
<segmentGroup id="main" neuroLexId="sao864921383">
  <property tag="numberInternalDivisions" value="5"/><member segment="1"/><member segment="2"/></segmentGroup>
<segmentGroup id="active"><member segment="0"/><member segment="6"/></segmentGroup>
<segmentGroup id="dendrites"><include segmentGroup="main"/>
  <member segment="3"/><member segment="4"/><member segment="5"/>
  <inhomogeneousParameter id="along" variable="p" metric="Path Length from root"/></segmentGroup>"""

DENSITIES = """
<channelDensity id="gl" ionChannel="leak" condDensity="0.3 mS_per_cm2" erev="-54.3mV" ion="non_specific"/>
<channelDensity id="gl_far" ionChannel="leak" condDensity="0.2 mS_per_cm2" erev="-70mV" ion="non_specific"
  segmentGroup="dendrites"/>
<channelDensity id="gna" ionChannel="nat" condDensity="120 mS_per_cm2" erev="50mV" ion="na" segmentGroup="active"/>
<channelDensity id="gk" ionChannel="kdr" condDensity="36 mS_per_cm2" erev="-77mV" ion="k" segmentGroup="active"/>
<channelDensity id="gna_main" ionChannel="nat" condDensity="5 mS_per_cm2" erev="50mV" ion="na" segmentGroup="main"/>
<channelDensityNonUniform id="gk_far" ionChannel="kdr" erev="-77mV" ion="k">
  <variableParameter parameter="condDensity" segmentGroup="dendrites">
    <inhomogeneousValue inhomogeneousParameter="along" value="5 + 0.1 * p"/></variableParameter>
</channelDensityNonUniform>"""

STUDY = """format = 1
temperature = "6.3 degC"
[cells]
branched = "branched.cell.nml"
[sites]
near = {{ segment = "narrows", fraction = 0.05 }}
[protocols.kick]
duration = "12 ms"
step = "0.01 ms"
settle = "20 ms"
settle_step = "{settle_step}"
stimuli.step = {{ site = "soma", delay = "1 ms", duration = "2 ms", amplitude = "0.4 nA" }}
record = {record}
{more}
"""


def write_study(folder, record, settle_step="0.01 ms", more="", parts="", densities="", inside=""):
    """Write the cell and a study that kicks it and records `record`, and give the folder."""
    write_neuroml(folder / "branched.cell.nml", SQUID_CHANNELS + parts + cell(DENSITIES + densities, SEGMENTS, inside))
    record = str(list(record)).replace("'", '"')
    (folder / "study.toml").write_text(STUDY.format(settle_step=settle_step, record=record, more=more))
    return folder
