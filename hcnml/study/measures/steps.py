"""Measures of the response to a current step."""

from collections.abc import Callable

from hcnml.measures.steps import StepResponse
from hcnml.study.measures.definition import Arguments, Compute, kind
from hcnml.study.measures.spike_times import SpikeTimes
from hcnml.study.signals import Recorded


def _response(arguments: Arguments) -> Callable[[Recorded], StepResponse]:
    spikes, stimulus = SpikeTimes(arguments), arguments.stimulus()

    def response(run: Recorded) -> StepResponse:
        onset = run.stimulus(stimulus, "delay")
        end = onset + run.stimulus(stimulus, "duration")
        return StepResponse.of(run.time, spikes.marked(run), onset, end, spikes.threshold)

    return response


@kind("input_resistance", "MΩ")
def input_resistance(arguments: Arguments) -> Compute:
    response, stimulus = _response(arguments), arguments.stimulus()
    return lambda run: response(run).input_resistance(
        run.stimulus(stimulus, "amplitude") * run.stimulus(stimulus, "weight")
    )


def _of_response(measure: Callable[[StepResponse], float]) -> Callable[[Arguments], Compute]:
    def read(arguments: Arguments) -> Compute:
        response = _response(arguments)
        return lambda run: measure(response(run))

    return read


kind("time_constant", "ms")(_of_response(StepResponse.apparent_time_constant))
kind("sag_ratio", "")(_of_response(StepResponse.sag_ratio))
kind("sag_amplitude", "mV")(_of_response(StepResponse.sag_amplitude))
