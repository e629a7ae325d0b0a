"""Reading the statements of a block."""

from hcnml.importers.nmodl import syntax
from hcnml.importers.nmodl.expression_parser import ExpressionParser
from hcnml.importers.nmodl.syntax import Body, Reactant, Statement
from hcnml.importers.nmodl.tokens import Token

_WITHOUT_EFFECT = ("UNITSON", "UNITSOFF", "PROTECT", "MUTEXLOCK", "MUTEXUNLOCK")
_MOST_MOLECULES = 20


class StatementParser(ExpressionParser):
    """Reads statements, and notes what they assign to."""

    def __init__(self, tokens: list[Token]) -> None:
        super().__init__(tokens)
        self.keyword = ""
        """That of the block which is being read."""
        self.assigned: set[str] = set()
        self.inner_initial: Body | None = None
        """The INITIAL block inside NET_RECEIVE."""

    def body(self) -> Body:
        """Read statements between braces."""
        body = Body(self.expect("{"), [], [])
        while not self.accept("}"):
            if self.accept("LOCAL"):
                body.locals.extend(name for name, _ in self.local_names())
            elif self.accept("CONDUCTANCE"):
                self.name()
                if self.accept("USEION"):
                    self.name()
            elif self.keyword == "NET_RECEIVE" and self.accept("INITIAL"):
                self.inner_initial = self.body()
            elif not self.accept(*_WITHOUT_EFFECT):
                body.statements.append(self._statement())
        return body

    def local_names(self) -> list[tuple[Token, int | None]]:
        """Read the names after LOCAL, each with its size if it is an array."""
        names = [(self.name(), self.size())]
        while self.accept(","):
            names.append((self.name(), self.size()))
        return names

    def size(self) -> int | None:
        """Read the size of an array, if one comes next."""
        if not self.accept("["):
            return None
        size = int(self.number())
        self.expect("]")
        return size

    def _statement(self) -> Statement:
        if self.next.kind == "verbatim":
            return syntax.Verbatim(self.take())
        if self.at("{"):
            return self.body()
        if self.at("~"):
            return self._reaction() if self.keyword == "KINETIC" else self._equation()
        if self.next.kind != "name":
            raise self.unexpected('a statement or "}"')
        token = self.take()
        match token.text:
            case "if" | "IF":
                return self._if(token)
            case "while" | "WHILE":
                return syntax.While(token, self.bracketed(), self.body())
            case "FROM":
                return self._loop()
            case "SOLVE":
                return self._solve()
            case "TABLE":
                return self._table(token)
            case "CONSERVE":
                terms = self._reactants()
                self.expect("=")
                return syntax.Conserve(token, terms, self.expression())
            case "COMPARTMENT":
                return self._compartment(token)
            case "LONGITUDINAL_DIFFUSION" | "WATCH" | "FOR_NETCONS" | "LAG":
                return self._unsupported(token)
        return self._call(token) if self.at("(") else self._assignment(token)

    def _call(self, name: Token) -> Statement:
        call = self.call(name)
        if name.text != "state_discontinuity":
            return call
        self.called.pop()
        if len(call.arguments) != 2 or not isinstance(call.arguments[0], syntax.Reference):
            raise name.refusal("state_discontinuity takes a state and its new value", code="expression-syntax")
        self.assigned.add(call.arguments[0].token.text)
        return syntax.Assignment(call.arguments[0].token, call.arguments[0], call.arguments[1])

    def _assignment(self, name: Token) -> Statement:
        is_derivative = self.accept("'")
        if self.at("'"):
            raise name.refusal("a second derivative is not supported")
        target = self.subscripted(name)
        self.expect("=")
        self.assigned.add(name.text)
        return syntax.Assignment(name, target, self.expression(), is_derivative)

    def _if(self, token: Token) -> syntax.If:
        test, then = self.bracketed(), self.body()
        if not self.accept("else", "ELSE"):
            return syntax.If(token, test, then, None)
        return syntax.If(token, test, then, self._if(self.take()) if self.at("if", "IF") else self.body())

    def _loop(self) -> Statement:
        counter = self.name()
        self.expect("=")
        first = self.expression()
        self.expect("TO")
        last = self.expression()
        stride = self.expression() if self.accept("BY") else None
        return syntax.Loop(counter, first, last, stride, self.body())

    def _solve(self) -> Statement:
        name = self.name()
        self.called.append(name)
        is_steady = self.at("STEADYSTATE")
        method = self.name().text if self.accept("METHOD", "STEADYSTATE") else ""
        return syntax.Solve(name, method, is_steady)

    def _table(self, token: Token) -> Statement:
        names = [] if self.at("DEPEND", "FROM") else self.names()
        if self.accept("DEPEND"):
            self.names()
        for word in ("FROM", "TO"):
            self.expect(word)
            self.expression()
        self.expect("WITH")
        self.number()
        return syntax.Table(token, names)

    def _compartment(self, token: Token) -> Statement:
        counter = None
        if self.next.kind == "name" and self.tokens[self.position + 1].text == ",":
            counter = self.take()
            self.take()
        volume = self.expression()
        self.expect("{")
        names = []
        while not self.accept("}"):
            names.append(self.name())
        return syntax.Compartment(token, counter, volume, names)

    def _unsupported(self, token: Token) -> Statement:
        """Read past a statement that is refused if it is ever reached."""
        if token.text == "LONGITUDINAL_DIFFUSION":
            self._compartment(token)
        elif token.text == "FOR_NETCONS":
            self.arguments()
            self.body()
        elif token.text == "LAG":
            self.name()
            self.expect("BY")
            self.name()
        else:
            while True:
                self.bracketed()
                self.expression()
                if not self.accept(","):
                    break
        return syntax.Unsupported(token)

    def arguments(self) -> list[Token]:
        """Read the names of a block's arguments, and pass over their units."""
        self.expect("(")
        names: list[Token] = []
        while not self.accept(")"):
            if names:
                self.expect(",")
            names.append(self.name())
            self.unit()
        return names

    def _reactants(self) -> list[Reactant]:
        reactants: list[Reactant] = []
        while not reactants or self.accept("+"):
            token = self.next
            count = self.number() if token.kind == "number" or token.text in self.defined else 1
            if count not in range(1, _MOST_MOLECULES + 1):
                raise token.refusal(f"a reactant's count must be a whole number from 1 to {_MOST_MOLECULES}")
            reactants.append(Reactant(int(count), self.reference()))
        return reactants

    def _reaction(self) -> Statement:
        token = self.take()
        left = self._reactants()
        if self.accept("<"):
            self.expect("<")
            if len(left) != 1 or left[0].number != 1:
                raise token.refusal("a flux goes into one state", code="expression-syntax")
            return syntax.Flux(token, left[0].variable, self.bracketed())
        if self.accept("-"):
            self.expect(">")
            return syntax.Reaction(token, left, [], self.bracketed(), None)
        self.expect("<->")
        right = self._reactants()
        self.expect("(")
        forward = self.expression()
        self.expect(",")
        backward = self.expression()
        self.expect(")")
        return syntax.Reaction(token, left, right, forward, backward)

    def _equation(self) -> Statement:
        token = self.take()
        left = self.expression()
        self.expect("=")
        return syntax.Equation(token, left, self.expression())
