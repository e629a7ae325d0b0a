"""Reading tokens one by one, and expressions with nocmodl's precedence.

`2^3^2` is 2^(3^2), `-3^2` is −(3^2), and && binds more tightly than ||.
"""

import math

from hcnml.diagnostics import ModelError
from hcnml.importers.nmodl.syntax import Call, Expression, Literal, Operation, Reference
from hcnml.importers.nmodl.tokens import Token

_PRECEDENCE = {"||": 1, "&&": 2, "==": 3, "!=": 3, "<": 3, "<=": 3, ">": 3, ">=": 3}
_PRECEDENCE |= {"+": 4, "-": 4, "*": 5, "/": 5, "^": 7}
_SIGN_PRECEDENCE = 6


class ExpressionParser:
    """A position in a list of tokens, and the parts of the grammar that declarations and statements share."""

    def __init__(self, tokens: list[Token]) -> None:
        self.tokens = tokens
        self.position = 0
        self.defined: dict[str, int] = {}
        """The values that DEFINE has given."""
        self.called: list[Token] = []

    @property
    def next(self) -> Token:
        """The token that is to be read."""
        return self.tokens[self.position]

    def take(self) -> Token:
        """Read one token. The end of the file is never passed."""
        token = self.next
        self.position += token.kind != "end"
        return token

    def at(self, *texts: str) -> bool:
        """Tell whether the next token is one of these words or marks."""
        return self.next.text in texts and self.next.kind in ("name", "mark")

    def accept(self, *texts: str) -> bool:
        """Read the next token if it is one of these."""
        return self.at(*texts) and bool(self.take())

    def expect(self, text: str) -> Token:
        """Read a token that must come next."""
        if not self.at(text):
            raise self.unexpected(f'"{text}"')
        return self.take()

    def unexpected(self, expected: str) -> ModelError:
        """Make the refusal of the next token."""
        token = self.next
        found = {"end": "the end of the file", "verbatim": "VERBATIM"}.get(token.kind, f'"{token.text}"')
        return token.refusal(f"expected {expected}, found {found}", code="expression-syntax")

    def name(self) -> Token:
        """Read a name."""
        if self.next.kind != "name":
            raise self.unexpected("a name")
        return self.take()

    def names(self) -> list[Token]:
        """Read names with commas between them."""
        names = [self.name()]
        while self.accept(","):
            names.append(self.name())
        return names

    def number(self) -> float:
        """Read a number with its sign."""
        sign = -1 if self.accept("-") else 1
        if self.next.text in self.defined:
            return sign * self.defined[self.take().text]
        if self.next.kind != "number" or not math.isfinite(float(self.next.text)):
            raise self.unexpected("a number")
        return sign * float(self.take().text)

    def unit(self) -> str:
        """Read the unit in brackets that may come next."""
        if not self.at("("):
            return ""
        opening = self.take()
        while not self.at(")"):
            if self.next.kind == "end" or self.next.line != opening.line:
                raise opening.refusal("this unit's bracket is not closed on its line", code="expression-syntax")
            self.take()
        return opening.source.text[opening.offset + 1 : self.take().offset].strip()

    def reference(self) -> Reference:
        """Read a variable, with its subscript if it has one."""
        return self.subscripted(self.name())

    def subscripted(self, name: Token) -> Reference:
        """Read the subscript that may follow a name."""
        if not self.accept("["):
            return Reference(name)
        subscript = self.expression()
        self.expect("]")
        return Reference(name, subscript)

    def bracketed(self) -> Expression:
        """Read an expression in round brackets."""
        self.expect("(")
        inner = self.expression()
        self.expect(")")
        return inner

    def expression(self, precedence: int = 0) -> Expression:
        """Read operands for as long as the operators between them bind more tightly than `precedence`."""
        left = self._operand()
        while self.next.kind == "mark" and _PRECEDENCE.get(self.next.text, 0) > precedence:
            operator = self.take()
            binding = _PRECEDENCE[operator.text]
            if operator.text in ("<", "<=", ">", ">=") and self._is_bare_equality(left):
                # nocmodl groups these from the left, but copies them to C, which groups them otherwise.
                raise operator.refusal("a comparison of a comparison needs brackets")
            right = self.expression(_SIGN_PRECEDENCE if operator.text == "^" else binding)
            left = Operation(operator, [left, right])
        return left

    def _is_bare_equality(self, left: Expression) -> bool:
        if not isinstance(left, Operation) or left.token.text not in ("==", "!="):
            return False
        depth = 0
        for token in reversed(self.tokens[: self.position]):
            if token is left.token:
                break
            depth += {")": 1, "(": -1}.get(token.text, 0)
        return depth == 0

    def _operand(self) -> Expression:
        token = self.next
        if self.at("("):
            return self.bracketed()
        if self.accept("-", "!"):
            return Operation(token, [self.expression(_SIGN_PRECEDENCE)])
        if token.kind == "number" or token.text in self.defined:
            value = self.number()
            self.unit()
            return Literal(token, value)
        if token.kind == "string":
            return Literal(self.take(), 0.0)
        if token.kind != "name":
            raise self.unexpected("a number, a name or a bracket")
        self.take()
        return self.call(token) if self.at("(") else self.subscripted(token)

    def call(self, name: Token) -> Call:
        """Read the arguments that follow a function's name."""
        self.expect("(")
        arguments: list[Expression] = []
        while not self.accept(")"):
            if arguments:
                self.expect(",")
            arguments.append(self.expression())
        self.called.append(name)
        return Call(name, arguments)
