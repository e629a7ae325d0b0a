"""LEMS expression text to a graph, with jLEMS's precedence.

-x^2 is -(x^2), but a*-x^2 is a*((-x)^2); a^b^c is (a^b)^c; .and. and .or. bind alike, from the left.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from hcnml.diagnostics import Diagnostic, did_you_mean, refusal, warning
from hcnml.read.element import Element
from hcnml.symbolic.expression import COMPARISONS, LOGICAL, Expr

FUNCTIONS = (
    *("exp", "log", "ln", "sqrt", "abs", "floor", "ceil", "H", "random"),
    *("sin", "cos", "tan", "sinh", "cosh", "tanh"),
)
_WORDS = {"gt": ">", "lt": "<", "geq": ">=", "ge": ">=", "leq": "<=", "le": "<=", "eq": "==", "neq": "!=", "ne": "!="}
_WORDS |= {"and": "and", "or": "or"}
_PRECEDENCE = {"or": 2, "and": 2, **dict.fromkeys(COMPARISONS, 3), "+": 4, "-": 4, "*": 5, "/": 5, "^": 7}
_SIGN_PRECEDENCE = 6
_AMBIGUOUS_PAIRS = {
    ("-", "^"): "after an operator, -x^y is (-x)^y",
    ("or", "and"): "a .or. b .and. c is (a .or. b) .and. c",
}
_DEEPEST = 150
_WORD = rf"(?i:{'|'.join(_WORDS)})\."
_TOKEN = re.compile(
    rf"\s*(?:(?P<word>\.{_WORD})"
    rf"|(?P<number>(?:[0-9]+(?:\.(?!{_WORD})[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[A-Za-z_][A-Za-z0-9_]*)"
    r"|(?P<mark>[-+*/^()])"
    r"|(?P<other>\S))"
)


class ExpressionSyntaxError(ValueError):
    """A mistake in an expression; `span` is where in the text it stands."""

    def __init__(self, message: str, span: tuple[int, int], hint: str = "") -> None:
        super().__init__(message)
        self.span = span
        self.hint = hint


class _Token(NamedTuple):
    kind: str
    text: str
    span: tuple[int, int]


@lru_cache(maxsize=8192)
def _parsed(text: str) -> tuple[Expr, list[tuple[tuple[int, int], str]]]:
    parser = _Parser(text)
    return parser.whole(), parser.surprises


def parse(text: str) -> Expr:
    """Parse an expression exactly as written: nothing is folded, and every node has its span."""
    return _parsed(text)[0]


def parse_attribute(element: Element, attribute: str, condition: bool = False) -> Expr:
    """Parse a value or, with `condition`, a test; a mistake is refused at its place in the file."""
    try:
        expr = parse(element.require(attribute))
        _require_condition_or_value(expr, condition)
    except ExpressionSyntaxError as problem:
        raise refusal("expression-syntax", str(problem), element.at(attribute, problem.span), problem.hint) from None
    return expr


def ambiguity_warnings(element: Element, attribute: str) -> list[Diagnostic]:
    """Give warnings for what jLEMS groups one way, and NEURON's and most other languages another."""
    message = "{}, as in jLEMS; jNeuroML's NEURON export reads it otherwise"
    return [
        warning("ambiguous-expression", message.format(reading), element.at(attribute, span), "add brackets")
        for span, reading in _parsed(element.require(attribute))[1]
    ]


def _require_condition_or_value(expr: Expr, condition: bool) -> None:
    if (expr.op in LOGICAL) != condition:
        message = "expected a comparison, found a value" if condition else "expected a value, found a comparison"
        raise ExpressionSyntaxError(message, expr.span or (0, 1))


def _tokenize(text: str) -> list[_Token]:
    """Split the text into tokens. An operator word such as .gt. becomes its mark."""
    tokens = []
    for match in _TOKEN.finditer(text):
        kind = match.lastgroup or ""
        if kind == "word":
            word = match[kind].strip(".").lower()
            tokens.append(_Token("mark", _WORDS[word], match.span(kind)))
        else:
            tokens.append(_Token(kind, match[kind], match.span(kind)))
    tokens.append(_Token("end", "", (max(len(text) - 1, 0), len(text))))
    return tokens


class _Parser:
    """A precedence-climbing parser for one expression."""

    def __init__(self, text: str) -> None:
        self.tokens = _tokenize(text)
        self.position = 0
        self.depth = 0
        self.surprises: list[tuple[tuple[int, int], str]] = []

    def whole(self) -> Expr:
        expr = self._expression(0)
        if self._next.kind != "end":
            raise self._unexpected("an operator")
        return expr

    @property
    def _next(self) -> _Token:
        return self.tokens[self.position]

    def _unexpected(self, expected: str) -> ExpressionSyntaxError:
        token = self._next
        found = "the end of the expression" if token.kind == "end" else f'"{token.text}"'
        hint = "LEMS writes comparisons as .gt. .lt. .geq. .leq. .eq. .neq." if token.text in tuple("<>=!") else ""
        return ExpressionSyntaxError(f"expected {expected}, found {found}", token.span, hint)

    def _expression(self, precedence: int) -> Expr:
        """Read operands for as long as the operators between them bind tighter than `precedence`."""
        self.depth += 1
        if self.depth > _DEEPEST:
            raise ExpressionSyntaxError(f"the expression is nested more than {_DEEPEST} deep", self._next.span)
        start = self._next.span[0]
        before = self._next.text
        left = self._operand(precedence)
        while self._next.kind == "mark" and _PRECEDENCE.get(self._next.text, 0) > precedence:
            op = self._next.text
            if (before, op) in _AMBIGUOUS_PAIRS:
                self.surprises.append((self._next.span, _AMBIGUOUS_PAIRS[before, op]))
            before = op
            self.position += 1
            right = self._expression(_PRECEDENCE[op])
            for operand in (left, right):
                _require_condition_or_value(operand, op in ("and", "or"))
            left = Expr(op, (left, right), span=self._span_from(start))
        self.depth -= 1
        return left

    def _span_from(self, start: int) -> tuple[int, int]:
        return start, self.tokens[self.position - 1].span[1]

    def _operand(self, precedence: int) -> Expr:
        token = self._next
        if token.text == "(":
            return self._bracketed()
        if token.kind not in ("number", "name") and token.text not in ("-", "+"):
            raise self._unexpected("a number, a name or a bracket")
        self.position += 1
        if token.kind == "number":
            return Expr("number", value=float(token.text), span=token.span)
        if token.kind == "name" and self._next.text != "(":
            return Expr("symbol", name=token.text, span=token.span)
        if token.kind == "name" and token.text not in FUNCTIONS:
            hint = did_you_mean(token.text, FUNCTIONS)
            raise ExpressionSyntaxError(f'there is no function "{token.text}"', token.span, hint)
        if token.kind == "name":
            operand = self._bracketed()
        else:
            # After an operator, a sign takes its operand before "^" does.
            operand = self._expression(_PRECEDENCE["^"] if precedence else _SIGN_PRECEDENCE)
        _require_condition_or_value(operand, False)
        op = {"-": "neg", "ln": "log"}.get(token.text, token.text)
        return operand if op == "+" else Expr(op, (operand,), span=self._span_from(token.span[0]))

    def _bracketed(self) -> Expr:
        self.position += 1
        inner = self._expression(0)
        if self._next.text != ")":
            raise self._unexpected('")"')
        self.position += 1
        return inner
