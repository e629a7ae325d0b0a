"""Spelling expressions and derived variables so that jNeuroML, PyLEMS and a reader all take them alike."""

import re
from typing import NamedTuple

from hcnml.importers.nmodl.nodes import Node, node

LOGIC, SUM, PRODUCT, POWER, ATOM = range(5)
_BINDING = {"+": SUM, "-": SUM, "*": PRODUCT, "/": PRODUCT}
_WORDS = {"<": "lt", "<=": "leq", ">": "gt", ">=": "geq", "==": "eq", "!=": "neq", "and": "and", "or": "or"}


class Text(NamedTuple):
    """Written code, and how tightly its outermost operation binds."""

    code: str
    binding: int = ATOM

    def bracketed(self, below: int) -> str:
        """Give the code, in brackets if it binds less tightly than `below`."""
        return f"({self.code})" if self.binding < below else self.code


def operation(op: str, operands: list[Text]) -> Text:
    """Write one operation. Powers and signs get brackets, since the readers of LEMS group them differently."""
    first, last = operands[0], operands[-1]
    if op == "neg":
        return Text(f"-{first.bracketed(ATOM)}", PRODUCT)
    if op in _BINDING:
        right = last.bracketed(ATOM if last.code.startswith("-") else _BINDING[op] + 1)
        left = first.code if first.code.startswith("-") and " " not in first.code else first.bracketed(_BINDING[op])
        return Text(f"{left} {op} {right}", _BINDING[op])
    if op == "^":
        return Text(f"{first.bracketed(ATOM)}^{last.bracketed(ATOM)}", POWER)
    if op in _WORDS:
        return Text(f"{first.bracketed(SUM)} .{_WORDS[op]}. {last.bracketed(SUM)}", LOGIC)
    return Text(f"{op}({first.code})")


def in_order_for_jneuroml(elements: list[Node]) -> list[Node]:
    """Write each derived variable that reads a conditional one as a conditional one too, whose first case always holds.

    jNeuroML takes all plain derived variables before the conditional ones. `elements` has each before its readers.
    """
    conditional: set[str] = set()
    rewritten = []
    for element in elements:
        attributes = dict(element.attributes)
        if element.tag == "DerivedVariable" and conditional & set(re.findall(r"\w+", attributes.get("value", ""))):
            case = node("Case", condition="1 .eq. 1", value=attributes.pop("value"))
            element = Node("ConditionalDerivedVariable", attributes, [case, node("Case", value="0")])
        if element.tag == "ConditionalDerivedVariable":
            conditional.add(attributes["name"])
        rewritten.append(element)
    return rewritten
