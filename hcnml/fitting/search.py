"""The search: SciPy's differential evolution, then least squares from its best, both a batch at a time."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import OptimizeResult, differential_evolution, least_squares

from hcnml.backends.processes import core_count, in_parallel
from hcnml.fitting.targets import MeasureTarget
from hcnml.fitting.trace_targets import TraceTarget
from hcnml.model.traces import Samples
from hcnml.study.running import Progress
from hcnml.variants.evaluator import Evaluator
from hcnml.variants.parameters import Variant

Target = MeasureTarget | TraceTarget

_SLOPE_STEP = 1e-5
"""Of the distance between a parameter's bounds."""
_POLISH_STEPS = 40


class Search:
    """Works in the unit cube, whose sides are the parameters' bounds. The cost is the sum of the squared misses."""

    def __init__(self, evaluator: Evaluator, targets: Sequence[Target], threads: int | None) -> None:
        self.evaluator, self.targets, self.threads = evaluator, targets, threads or core_count()
        self.spans = [axis.span for axis in evaluator.axes if axis.span]
        self.evaluations = 0

    def _variant(self, point: Samples) -> Variant:
        return tuple(span.rounded_at(place) for span, place in zip(self.spans, point, strict=True))

    def _each(self, variants: Sequence[Variant], reduce: Callable[[Samples], object]) -> Samples:
        def work(first: int) -> list[object]:
            evaluations = self.evaluator(variants[first : first + size])
            return [reduce(np.concatenate([target.misses(one) for target in self.targets])) for one in evaluations]

        size = self.evaluator.batch_size(len(variants), self.threads)
        self.evaluations += len(variants)
        return np.array(
            [row for rows in in_parallel(work, range(0, len(variants), size), self.threads) for row in rows]
        )

    def _costs(self, variants: Sequence[Variant]) -> Samples:
        return self._each(variants, lambda misses: np.sum(misses**2))

    def _misses(self, points: Sequence[Samples]) -> Samples:
        return self._each([self._variant(point) for point in points], lambda misses: misses)

    def best(self, seed: int, generations: int, population: int, progress: Progress) -> Variant:
        """The start is drawn from the bounds alone, so the values that the files hold do not sway the result."""
        random, count = np.random.default_rng(seed), len(self.spans)
        strata = random.permuted(np.tile(np.arange(population), (count, 1)), axis=1).T

        def report(intermediate_result: OptimizeResult) -> None:
            progress(intermediate_result.nit, generations + 1, f"generations; cost {intermediate_result.fun:.4g}")

        found = differential_evolution(
            lambda points: self._costs([self._variant(point) for point in points.T]),
            [(0, 1)] * count,
            init=(strata + random.random(strata.shape)) / population,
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
        def slopes(point: Samples) -> Samples:
            steps = np.where(point < 0.5, _SLOPE_STEP, -_SLOPE_STEP)
            misses = self._misses([point, *(point + np.diag(steps))])
            return np.asarray((misses[1:] - misses[0]).T / steps)

        with np.errstate(all="ignore"):
            found = least_squares(lambda point: self._misses([point])[0], start, slopes, (0, 1), max_nfev=_POLISH_STEPS)
        return np.asarray(found.x)

    def _shortest(self, candidates: Sequence[Variant]) -> tuple[Variant, float]:
        """The fewest digits that cost next to nothing more than the best candidate."""
        ends = [axis.ends for axis in self.evaluator.axes]
        rounded = [
            tuple(
                min(max(float(f"{value:.{digits}g}"), low), high) for value, (low, high) in zip(one, ends, strict=True)
            )
            for digits in (4, 6, 8, 12)
            for one in candidates
        ]
        costs = self._costs(rounded)
        index = int(np.argmax(costs <= costs.min() * 1.001 + 1e-8))
        return rounded[index], float(costs[index])
