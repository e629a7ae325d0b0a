"""What a value, a factor or a shift does to a parameter. `--set`, sweeps and fits all compute it here."""

import re
from typing import Literal, cast

from hcnml.lems.units import Unit
from hcnml.symbolic.dimensions import tidy

Operator = Literal["", "x", "+=", "-="]
"""Empty for a value that replaces the old one, "x" for a factor, and "+=" or "-=" for a shift."""

_OPERATOR = re.compile(r"\s*(?:(?P<factor>[x*×])|(?P<shift>[-+]=))\s*")


def split_operator(text: str) -> tuple[Operator, str]:
    """Split "+=10 mV" into its operator and its quantity."""
    found = _OPERATOR.match(text)
    if found is None:
        return "", text
    operator = "x" if found["factor"] else cast(Operator, found["shift"])
    return operator, text[found.end() :]


def changed_value(old: float, operator: Operator, number: float, unit: Unit) -> float:
    """Give the SI value that `number` of `unit` makes of the SI value `old`."""
    if operator == "":
        return tidy(number * unit.scale + unit.offset)
    # A shift of 10 degC is one of 10 K, so the unit's offset is left out.
    amount = tidy(number * unit.scale)
    if operator == "x":
        return tidy(old * amount)
    return tidy(old + amount if operator == "+=" else old - amount)
