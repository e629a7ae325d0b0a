"""Taking a current apart into a conductance, gates and a driving force."""

from collections import Counter
from dataclasses import dataclass, field

from hcnml.importers.nmodl.document import Document
from hcnml.importers.nmodl.solving import connected
from hcnml.importers.nmodl.standard_forms import fixed_value
from hcnml.symbolic.algebra import linear_slope
from hcnml.symbolic.expression import ONE, ZERO, Expr, build, number, substitute, symbol, symbols

_MOST_FACTORS = 64
_MOST_TERMS = 4
_HIGHEST_POWER = 16

Powers = Counter[Expr]
"""Each factor of a product with its power, which is negative below the line."""


@dataclass
class CurrentLaw:
    """A current as a product. It is ohmic if it has a `reversal`, and then has the further factor v − reversal."""

    static: Expr = ONE
    """The factors that have one value in a region."""
    gated: Powers = field(default_factory=Counter)
    """The factors that read states."""
    instantaneous: Powers = field(default_factory=Counter)
    """The others, which read the potential, a concentration, the temperature or the time."""
    reversal: Expr | None = None


def product(powers: Powers) -> Expr:
    """Multiply factors out again."""
    result = ONE
    for factor, power in sorted(powers.items(), key=lambda item: item[1] < 0):
        result = result * build("^", factor, power) if power > 0 else result / build("^", factor, -power)
    return result


def current_laws(current: Expr, document: Document) -> list[CurrentLaw]:
    """Give the terms of a current, each of which becomes a channel."""
    powers = _factors(current, document)
    for factor, power in powers.items():
        terms = _terms(factor) if power == 1 else []
        if 1 < len(terms) <= _MOST_TERMS and _are_separate_channels(terms, document):
            rest = powers.copy()
            del rest[factor]
            laws = []
            for term in terms:
                combined = rest.copy()
                combined.update(_factors(term, document))
                laws.append(_law(combined, document))
            return laws
    return [_law(powers, document)]


def _terms(value: Expr) -> list[Expr]:
    terms: list[Expr] = []
    pending = [value]
    while pending and len(terms) <= _MOST_TERMS:
        part = pending.pop()
        if part.op == "+":
            pending += reversed(part.args)
        else:
            terms.append(part)
    return terms


def _are_separate_channels(terms: list[Expr], document: Document) -> bool:
    """Tell whether each term has its own driving force, or its own product of independent gates."""
    laws = [_law(_factors(term, document), document) for term in terms]
    if all(law.reversal is not None for law in laws):
        return True
    equations = document.equations
    for law in laws:
        if not law.gated or any(equations.states_behind([factor]) != [factor.name] for factor in law.gated):
            return False
    return True


def _has_state(value: Expr) -> bool:
    return any(name.startswith("@") for name in symbols(value))


def _factors(value: Expr, document: Document, whole: bool = True) -> Powers:
    """Split a product. With `whole`, a part that the author named stays whole unless it hides a conductance."""
    powers: Powers = Counter()
    pending = [(value, 1)]
    while pending:
        part, power = pending.pop()
        is_kept = whole and part.label and part is not value and not _hides_parts(part, document)
        exponent = fixed_value(part.args[1], document) if part.op == "^" else None
        if is_kept or len(pending) + sum(map(abs, powers.values())) > _MOST_FACTORS:
            powers[part] += power
        elif part.op in ("*", "/"):
            pending += [(part.args[1], power if part.op == "*" else -power), (part.args[0], power)]
        elif part.op == "neg":
            pending += [(part.args[0], power), (number(-1), 1)]
        elif exponent and exponent in range(1, _HIGHEST_POWER + 1):
            pending.append((part.args[0], power * int(exponent)))
        else:
            powers[part] += power
    return Counter({factor: power for factor, power in powers.items() if power})


def _hides_parts(part: Expr, document: Document) -> bool:
    """Tell whether a named product has a state, a conductance or an ion's driving force among its factors."""
    if _has_state(part):
        return True
    for factor in _factors(part, document, whole=False):
        is_conductance = factor.name[:1] in ("g", "G") and factor.name in document.variables
        if is_conductance or _reads_reversal_potential(factor, document):
            return True
    return False


def _reads_reversal_potential(value: Expr, document: Document) -> bool:
    return any(name == f"e{document.variables.ion_of.get(name)}" for name in symbols(value))


def _law(powers: Powers, document: Document) -> CurrentLaw:
    law, static = CurrentLaw(), Counter[Expr]()
    drives = [factor for factor, power in powers.items() if power == 1 and _slope(factor)]
    drive = max(reversed(drives), key=lambda factor: _reads_reversal_potential(factor, document), default=None)
    for factor, power in powers.items():
        if factor is drive:
            law.reversal = substitute(factor.called(""), {"v": ZERO}) * -_slope(factor)
            static[number(_slope(factor))] += 1
        elif _has_state(factor):
            law.gated[factor] = power
        elif document.is_static(factor) and not _reads_reversal_potential(factor, document):
            static[factor] += power
        else:
            law.instantaneous[factor] = power
    law.static = product(static)
    if law.reversal is not None and not any(_reads_reversal_potential(one, document) for one in drives):
        _require_true_driving_force(law)
    return law


def _require_true_driving_force(law: CurrentLaw) -> None:
    """Give back a bare factor v that is only a part of a GHK law."""
    if law.reversal == ZERO and any(power < 0 for power in law.instantaneous.values()):
        law.instantaneous[symbol("v")] += 1
        law.reversal = None


def _slope(factor: Expr) -> float:
    """Give ±1 for a factor that is ±(v − something without states), else 0."""
    slope = None if _has_state(factor) else linear_slope(factor, "v")
    return slope.value if slope is not None and slope.is_number and abs(slope.value) == 1 else 0


def gate_groups(law: CurrentLaw, document: Document) -> list[tuple[list[str], Powers]]:
    """Sort the gated factors into groups that share no state, each with its states."""
    behind = {factor: document.equations.states_behind([factor]) for factor in law.gated}
    groups = []
    for states in connected(behind.values()):
        powers = Counter({factor: power for factor, power in law.gated.items() if behind[factor][0] in states})
        groups.append((states, powers))
    return groups
