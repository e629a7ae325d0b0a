"""All comparisons of an import with its original, and whether they allow it to be written."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from hcnml.conversion.cells.comparison import Difference, Trace, difference
from hcnml.conversion.cells.live import LiveCell, PointProcess
from hcnml.conversion.cells.probes import CurrentDifference, Probe, Sides, compare_currents, probe_with_step
from hcnml.conversion.cells.protocol import Protocol, electrode_stimuli, settings
from hcnml.conversion.cells.session import OriginalRun
from hcnml.conversion.cells.verifying import Convergence, convergence, simulated

ScriptChanges = Literal["during", "after", "perhaps"] | None
_ERROR_OF_CVODE = 3
"""Two runs with CVode differ by its error. This is the bound, in units of its difference from fixed steps."""


@dataclass(frozen=True)
class Comparison:
    """How the import differs from the original."""

    own_protocol: Convergence
    currents: list[CurrentDifference]
    probe: Probe | None
    """For a model whose own run has no spike."""
    as_written: Difference | None
    """From the original with its own tables and method, if it has any and its script makes no run."""
    scripts_run: Difference | None
    """From the last run that the script made itself."""
    script_changes: ScriptChanges
    """Whether the model was changed during that run or after it. CVode's error may leave that open."""

    @property
    def failure(self) -> str:
        """Why the import must not be written; empty if it may."""
        if self.script_changes == "during":
            return (
                "the script's own last run is not what its init() and one unbroken run give, so nothing was written. "
                "It changes the model between parts of the run, starts it in another way, or draws random numbers. "
                'To import the cell as the script leaves it, without that run, add --call "stdinit()" '
                '(in Python, "h.stdinit()"), and set tstop'
            )
        if not self.own_protocol.agrees:
            return (
                "the import differs from the original, and a shorter step does not help, so nothing was written. "
                "The script may change the model during its run, or start it in a way that NeuroML cannot say"
            )
        for one in self.currents:
            if not one.agrees:
                state = "at the start" if one.potential is None else f"at {one.potential:g} mV"
                return (
                    f"the membrane current of {one.section} differs from the original's by {one.share * 100:.2g} % "
                    f"{state}, so nothing was written"
                )
        if self.probe and not self.probe.convergence.agrees:
            return (
                f"with a current step of {self.probe.amplitude:g} nA the import differs from the original, "
                "and a shorter time step does not help, so nothing was written"
            )
        return ""


def compare(sides: Sides, protocol: Protocol, electrodes: Sequence[PointProcess], first_run: OriginalRun) -> Comparison:
    """Compare the import with the original, of which `first_run` is the whole run at the model's step."""
    original, cell, notify = sides.original, sides.cell, sides.notify
    notify("running the import")
    ours = simulated(sides.load({"original": protocol}))

    def run_both(timed: LiveCell) -> tuple[Trace, Trace]:
        run = original.run(timed.step, timed.duration, watched=list(first_run.watched))
        # What was recorded from an electrode has its edges on the steps, so it is recorded anew.
        stimuli = [stimulus for point in electrodes for stimulus in electrode_stimuli(point, timed, run)]
        finer = Protocol(settings(timed), [*stimuli, *sides.written.inputs], protocol.recorded)
        return run.trace, simulated(sides.load({"original": finer}))

    own_protocol = convergence(cell, cell.step, (first_run.trace, ours), run_both, notify)
    currents, probe = [], None
    if own_protocol.agrees:
        notify("comparing the membrane currents")
        currents = compare_currents(sides)
        if not own_protocol.whole_run.has_spikes or any(one.is_clamp for one in protocol.stimuli):
            notify("running both with a current step")
            probe = probe_with_step(sides, protocol)
    as_written = scripts_run = script_changes = None
    if own := original.scripts_run(cell.start):
        notify("running the script's own run again")
        scripts_run = difference(cell.step, own.trace, ours) if cell.script_ran_at_default else None
        script_changes = _script_changes(sides, own.trace, first_run.trace)
    elif cell.tables or cell.uses_cvode or cell.second_order or cell.lagging_clamps:
        notify("running the original as written")
        as_written = difference(cell.step, original.run(cell.step, cell.duration, as_written=True).trace, ours)
    return Comparison(own_protocol, currents, probe, as_written, scripts_run, script_changes)


def _script_changes(sides: Sides, own: Trace, fixed_steps: Trace) -> ScriptChanges:
    """Tell whether NEURON repeats the script's last run with the values that it left, or only with earlier ones."""
    cell = sides.cell
    if cell.script_ran_at_default and difference(cell.step, own, fixed_steps).is_negligible:
        return None
    as_left = sides.original.repeated_run(cell.start, restored=False)
    if as_left and difference(cell.step, own, as_left.trace).is_negligible:
        return None
    restored = sides.original.repeated_run(cell.start, restored=True)
    if restored and difference(cell.step, own, restored.trace).is_negligible:
        return "after"
    if as_left and cell.uses_cvode:
        bound = _ERROR_OF_CVODE * difference(cell.step, as_left.trace, fixed_steps).size
        if difference(cell.step, own, as_left.trace).size <= bound:
            return "perhaps"
    return "during"
