"""The search: SciPy's differential evolution, then least squares from its best, both a batch at a time."""

from collections.abc import Callable, Sequence
from itertools import chain

import numpy as np
from scipy.optimize import OptimizeResult, differential_evolution, least_squares

from hcnml.backends.processes import core_count, in_parallel
from hcnml.fitting.targets import MeasureTarget
from hcnml.fitting.trace_targets import TraceTarget
from hcnml.model.traces import Samples
from hcnml.study.running import Progress
from hcnml.variants.evaluator import Evaluation, Evaluator
from hcnml.variants.parameters import Variant

Target = MeasureTarget | TraceTarget

_SLOPE_STEP = 1e-5
"""Of the distance between a parameter's bounds."""
_COARSE_SLOPE_STEP = 3e-3
"""The adaptive method's error jumps when its steps change, as a searched threshold does. That swamps a shorter one."""
_POLISH_STEPS = 40
_TETHER = 1e-5
"""A pull to the start that is too weak to matter. Without it, a parameter with no effect makes the Jacobian singular,
and SciPy then takes no Gauss–Newton step."""


class Search:
    """Minimises the sum of the squared misses, in the unit cube whose sides are the parameters' bounds."""

    def __init__(self, evaluator: Evaluator, targets: Sequence[Target], threads: int | None) -> None:
        self.evaluator, self.targets, self.threads = evaluator, targets, threads or core_count()
        self.spans = [axis.span for axis in evaluator.axes if axis.span]
        self.evaluations = 0
        self.has_converged = False
        samples = sum(len(target.trace.time) for target in targets if isinstance(target, TraceTarget))
        self._negligible_share = 0.05 / max(samples, 50)
        """Of the cost. A move by one standard error adds about the cost of one sample."""
        is_adaptive = any(run.model.is_adaptive for run in evaluator.runs.values())
        is_on_grid = any(measure.is_on_grid for measure in evaluator.study.measures.values())
        self.slope_step = _COARSE_SLOPE_STEP if is_adaptive or is_on_grid else _SLOPE_STEP

    def _variant(self, point: Samples) -> Variant:
        return tuple(span.rounded_at(place) for span, place in zip(self.spans, point, strict=True))

    def place_of(self, variant: Variant) -> Samples:
        """Give a variant's point in the unit cube."""
        places = []
        for span, value in zip(self.spans, variant, strict=True):
            low, high, at = (
                np.log(np.abs([span.low, span.high, value])) if span.logarithmic else (span.low, span.high, value)
            )
            places.append((at - low) / (high - low))
        return np.array(places)

    def _evaluate(self, variants: Sequence[Variant], reduce: Callable[[Evaluation], object]) -> Samples:
        """Run the variants in batches on the threads, and give what `reduce` makes of each."""
        size = self.evaluator.batch_size(len(variants), self.threads)

        def run_batch(first: int) -> list[object]:
            return [reduce(evaluation) for evaluation in self.evaluator(variants[first : first + size])]

        self.evaluations += len(variants)
        batches = in_parallel(run_batch, range(0, len(variants), size), self.threads)
        return np.array(list(chain.from_iterable(batches)))

    def _misses_in(self, evaluation: Evaluation) -> Samples:
        return np.concatenate([target.misses(evaluation) for target in self.targets])

    def readings_in(self, evaluation: Evaluation) -> Samples:
        """Give all the values that the targets are about, in tolerances, with NaN for what is undefined."""
        return np.concatenate([target.readings(evaluation) for target in self.targets])

    def readings(self, points: Sequence[Samples]) -> Samples:
        """Give a row of readings for each point of the unit cube."""
        return self._evaluate([self._variant(point) for point in points], self.readings_in)

    def _costs(self, variants: Sequence[Variant]) -> Samples:
        return self._evaluate(variants, lambda evaluation: np.sum(self._misses_in(evaluation) ** 2))

    def _misses(self, points: Sequence[Samples]) -> Samples:
        return self._evaluate([self._variant(point) for point in points], self._misses_in)

    def best(self, seed: int, generations: int, population: int, progress: Progress) -> Variant:
        """Search, and give the best variant found.

        The start is drawn from the bounds alone, so the values that the files hold do not sway the result.
        """
        random, count = np.random.default_rng(seed), len(self.spans)
        strata = random.permuted(np.tile(np.arange(population), (count, 1)), axis=1).T
        latin_hypercube = (strata + random.random(strata.shape)) / population

        def report(intermediate_result: OptimizeResult) -> None:
            progress(intermediate_result.nit, generations + 1, f"generations; cost {intermediate_result.fun:.4g}")

        found = differential_evolution(
            lambda points: self._costs([self._variant(point) for point in points.T]),
            [(0, 1)] * count,
            init=latin_hypercube,
            maxiter=generations,
            recombination=0.9,
            tol=1e-3,
            atol=1e-3,
            rng=random,
            callback=report,
            polish=False,
            vectorized=True,
            updating="deferred",
        )
        variant, cost = self._shortest([self._variant(self._polished(found.x)), self._variant(found.x)])
        progress(generations + 1, generations + 1, f"polished; cost {cost:.4g}")
        return variant

    def _polished(self, start: Samples) -> Samples:
        """Refine a point by least squares, with all the finite differences of a Jacobian run as one batch."""

        def residuals(point: Samples) -> Samples:
            return np.concatenate([self._misses([point])[0], _TETHER * (point - start)])

        def jacobian(point: Samples) -> Samples:
            steps = np.where(point < 0.5, self.slope_step, -self.slope_step)
            misses = self._misses([point, *(point + np.diag(steps))])
            return np.vstack([(misses[1:] - misses[0]).T / steps, _TETHER * np.eye(len(point))])

        least_gain = min(self._negligible_share / 10, 1e-6)
        with np.errstate(all="ignore"):
            found = least_squares(residuals, start, jacobian, (0, 1), ftol=least_gain, max_nfev=_POLISH_STEPS)
        self.has_converged = found.status > 0
        return np.asarray(found.x)

    def _shortest(self, candidates: Sequence[Variant]) -> tuple[Variant, float]:
        """Give the rounding of a candidate with the fewest digits that costs next to nothing more, and its cost."""
        rounded = []
        for digits in (4, 6, 8, 12):
            rounded += [self._rounded(candidate, digits) for candidate in candidates]
        costs = self._costs(rounded)
        is_near_best = costs <= costs.min() * (1 + self._negligible_share) + 1e-8
        first = int(is_near_best.argmax())
        return rounded[first], float(costs[first])

    def _rounded(self, variant: Variant, digits: int) -> Variant:
        """Round each value to so many significant digits, but keep it within its bounds."""
        values = []
        for value, axis in zip(variant, self.evaluator.axes, strict=True):
            low, high = axis.ends
            rounded = float(f"{value:.{digits}g}")
            values.append(min(max(rounded, low), high))
        return tuple(values)
