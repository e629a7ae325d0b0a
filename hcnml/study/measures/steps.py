"""Measures of the response to a current step."""

from collections.abc import Callable

from hcnml.measures.steps import StepResponse
from hcnml.study.measures.definition import Arguments, Compute, kind
from hcnml.study.measures.spikes import threshold_of
from hcnml.study.signals import Recorded


def _response(arguments: Arguments) -> Callable[[Recorded], StepResponse]:
    potential, stimulus, threshold = arguments.signal(), arguments.stimulus(), threshold_of(arguments)

    def response(run: Recorded) -> StepResponse:
        onset = run.stimulus(stimulus, "delay")
        return StepResponse.of(run.time, run[potential], onset, onset + run.stimulus(stimulus, "duration"), threshold)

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
