"""Running a mod file's statements on expressions instead of numbers."""

import re
from collections.abc import Collection, Mapping
from itertools import count

from hcnml.diagnostics import ModelError, did_you_mean
from hcnml.importers.nmodl import functions, syntax
from hcnml.importers.nmodl.branches import as_test, as_value, negation, without_impossible
from hcnml.importers.nmodl.syntax import Block, Body, Expression, Reference, Statement
from hcnml.importers.nmodl.tokens import Token
from hcnml.importers.nmodl.variables import FROM_NEURON, Variables
from hcnml.symbolic.expression import ZERO, Expr, build, number, substitute, symbol, symbols

_MOST_STATEMENTS = 100_000
_DEEPEST_CALL = 30

Memory = dict[str, Expr]
Scope = Mapping[str, str]
"""The key in memory of each local name."""


def carried(name: str) -> Expr:
    """Give the symbol for the value that a variable has kept from before. That of a state is the state."""
    return symbol(f"@{name}")


def derivative_key(name: str) -> str:
    """Give the key in memory of a state's derivative."""
    return f"{name}'"


class Interpreter:
    """Runs assignments, conditions, loops and calls. Both branches of an `if` are run, and their results joined.

    A value that cannot be had becomes a symbol in `obstacles`, and is refused only if a result depends on it.
    """

    def __init__(self, variables: Variables, values: Mapping[str, float]) -> None:
        """`values` has the parameters that may size a loop or select an element."""
        self.variables = variables
        self.blocks = variables.file.blocks
        self.values = values
        self.memory: Memory = {}
        self.held: Collection[str] = ()
        """The variables to which assignments are ignored."""
        self.obstacles: dict[str, ModelError] = {}
        self.unset: set[str] = set()
        """The obstacles that stand for a LOCAL or a function's result to which nothing was assigned."""
        self.assigned_at: dict[str, Token] = {}
        self.tables: dict[Token, set[str]] = {}
        """For each TABLE, the symbols that its values depend on besides its argument."""
        self.structural: set[str] = set()
        """The parameters that sized a loop or selected an element."""
        self.branch_depth = 0
        self._calls: list[Block] = []
        self._in_subscript = False
        self._serial = count()
        self._budget = _MOST_STATEMENTS

    def obstacle(self, problem: ModelError) -> Expr:
        """Give a symbol that stands for a refusal."""
        name = f"?{problem.diagnostics[0].location} {problem.diagnostics[0].message}"
        self.obstacles[name] = problem
        return symbol(name)

    def run(self, block: Block, arguments: list[Expr] | None = None, scope: Scope | None = None) -> Expr:
        """Run a block, and give its value if it is a FUNCTION. Arguments are passed by value."""
        if len(self._calls) > _DEEPEST_CALL:
            raise block.keyword.refusal(f"{block.name} calls itself, which is not supported")
        scope = dict(scope or {})
        for token, value in zip(block.arguments, arguments or [], strict=False):
            self.memory[self.declare(scope, token.text)] = value
        is_function = block.keyword.text == "FUNCTION"
        if is_function:
            self.declare(scope, block.name)
        self._calls.append(block)
        self._body(block.body, scope)
        self._calls.pop()
        result = self._read(scope[block.name], block.keyword) if is_function else ZERO
        self._note_tables(block, result, arguments or [])
        return result

    def _note_tables(self, block: Block, result: Expr, arguments: list[Expr]) -> None:
        for table in block.body.statements:
            if isinstance(table, syntax.Table):
                keys = [key for name in table.names for key in self.variables.elements(name.text)]
                tabulated = [result, *(self.memory.get(key, ZERO) for key in keys)]
                self.tables.setdefault(table.token, set()).update(symbols(*tabulated) - symbols(*arguments))

    def declare(self, scope: dict[str, str], name: str) -> str:
        """Add a local variable to a scope, and give its key."""
        scope[name] = f"{name}#{next(self._serial)}"
        return scope[name]

    def _body(self, body: Body, outer: Scope) -> None:
        scope = dict(outer)
        for token in body.locals:
            self.declare(scope, token.text)
        for statement in body.statements:
            self._spend(statement.token)
            self.execute(statement, scope)

    def _spend(self, token: Token) -> None:
        self._budget -= 1
        if self._budget < 0:
            raise token.refusal(f"more than {_MOST_STATEMENTS:,} statements would be run", code="limit-exceeded")

    def execute(self, statement: Statement, scope: Scope) -> None:
        """Run one statement."""
        match statement:
            case syntax.Assignment():
                self._assign(statement, scope)
            case syntax.Call():
                self._call(statement, scope)
            case syntax.Body():
                self._body(statement, scope)
            case syntax.If():
                self._if(statement, scope)
            case syntax.Loop():
                self._loop(statement, scope)
            case syntax.While():
                while self.known_number(as_test(self.value(statement.test, scope)), statement.token):
                    self._spend(statement.token)
                    self._body(statement.body, scope)
            case syntax.Table() | syntax.Verbatim():
                # Tables are left out, and C code gets this far only if it does nothing.
                pass
            case _:
                raise statement.token.refusal(f"{statement.token.text} is not supported")

    def _assign(self, statement: syntax.Assignment, scope: Scope) -> None:
        token = statement.token
        key, value = self.key(statement.target, scope), self.value(statement.value, scope)
        variable = self.variables.get(key)
        if statement.is_derivative:
            if variable is None or variable.role != "state":
                raise token.refusal(f'"{token.text}" has a derivative, but is no STATE', code="undefined-symbol")
            self.assigned_at[key] = token
            self.memory[derivative_key(key)] = value
            return
        if key in FROM_NEURON and key != "v":
            raise token.refusal(f'assigning to "{key}" changes it for the whole model, which is not supported')
        if variable and variable.role == "foreign":
            raise token.refusal(f'assigning to the {variable.unit} "{key}" is not supported')
        self.assigned_at[key] = token
        if key not in self.held:
            # The label carries the author's name and, after a space, the comment.
            self.memory[key] = value.called(f"{_name_of(key)} {token.remark}")

    def _if(self, statement: syntax.If, scope: Scope) -> None:
        test = as_test(self.value(statement.test, scope))
        if test.is_number:
            if branch := statement.then if test.value else statement.otherwise:
                self.execute(branch, scope)
            return
        before, newest_local = dict(self.memory), next(self._serial)
        self.branch_depth += 1
        self._body(statement.then, scope)
        then, self.memory = self.memory, before
        if statement.otherwise:
            self.execute(statement.otherwise, scope)
        self.branch_depth -= 1
        for key in {**self.memory, **then}:
            first, second = then.get(key), self.memory.get(key)
            is_inner_local = "#" in key and int(re.split(r"[#\[]", key)[1]) > newest_local
            if first is not second and not is_inner_local:
                self.memory[key] = self._joined(key, test, first, second, statement.token)

    def _joined(self, key: str, test: Expr, first: Expr | None, second: Expr | None, token: Token) -> Expr:
        if first is None or second is None:
            unset = self._unset(key, token) if "#" in key else ZERO
            first, second = first or unset, second or unset
        if first == second:
            return first
        name = _name_of(key)
        joined = build("choice", test, _without_label(first, name), _without_label(second, name))
        return without_impossible(joined, lambda leaf: leaf.name in self.unset or leaf.name[1:] == key).called(name)

    def _loop(self, loop: syntax.Loop, outer: Scope) -> None:
        first, last = (self.whole_number(limit, outer) for limit in (loop.first, loop.last))
        stride = self.whole_number(loop.stride, outer) if loop.stride else 1
        if stride < 1:
            raise loop.token.refusal("a loop must count upwards")
        scope = dict(outer)
        key = self.declare(scope, loop.token.text)
        for index in range(first, last + 1, stride):
            self._spend(loop.token)
            self.memory[key] = number(index)
            self._body(loop.body, scope)

    def whole_number(self, node: Expression, scope: Scope) -> int:
        """Give the value of a subscript or of a loop's limit, which C computes in integers."""
        outer, self._in_subscript = self._in_subscript, True
        value = self.known_number(self.value(node, scope), node.token)
        self._in_subscript = outer
        if not abs(value) < 1e9:
            raise node.token.refusal("this is too large for a subscript or a loop", code="limit-exceeded")
        return int(value)

    def known_number(self, value: Expr, token: Token) -> float:
        """Give a value that decides which statements are run, and so must be known now."""
        names = symbols(value)
        self.raise_obstacle(names)
        if not names <= self.values.keys():
            raise token.refusal("a loop or a subscript that depends on more than GLOBAL parameters is not supported")
        self.structural |= names
        return substitute(value, {name: number(self.values[name]) for name in names}).value

    def raise_obstacle(self, names: Collection[str]) -> None:
        """Raise the refusal that any of these symbols stands for."""
        for name, problem in self.obstacles.items():
            if name in names:
                raise problem

    def key(self, reference: Reference, scope: Scope) -> str:
        """Give the key in memory of a variable or an element."""
        token = reference.token
        key = scope.get(token.text, token.text)
        if reference.subscript is not None:
            key += f"[{self.whole_number(reference.subscript, scope)}]"
        if token.text in scope or key in self.memory or key in self.variables:
            return key
        if token.text in self.variables.sizes or token.text in self.variables:
            raise token.refusal(f"there is no {key}: it does not fit its declaration", code="undefined-symbol")
        hint = did_you_mean(token.text, [*scope, *self.variables])
        raise token.refusal(f'"{token.text}" is not declared', hint, "undefined-symbol")

    def _unset(self, key: str, token: Token) -> Expr:
        message = f'"{_name_of(key)}" may be read before anything is assigned to it'
        value = self.obstacle(token.refusal(message, code="undefined-symbol"))
        self.unset.add(value.name)
        return value

    def _read(self, key: str, token: Token) -> Expr:
        if key in self.memory:
            return self.memory[key]
        if key in self.variables:
            return self.obstacle(token.refusal(f'the {self.variables[key].unit} "{key}" is not supported'))
        return self._unset(key, token)

    def value(self, node: Expression, scope: Scope) -> Expr:
        """Give an expression's value as a number, also if it is a comparison."""
        match node:
            case syntax.Literal():
                return number(node.value)
            case syntax.Reference():
                return self._read(self.key(node, scope), node.token)
            case syntax.Call():
                return self._call(node, scope)
        op = node.token.text
        operands = [self.value(operand, scope) for operand in node.operands]
        if op == "!":
            return as_value(negation(as_test(operands[0])))
        if op in ("&&", "||"):
            return as_value(build("and" if op == "&&" else "or", *map(as_test, operands)))
        if op == "/" and self._in_subscript:
            return functions.truncated(operands[0] / operands[1])
        return as_value(build("neg" if len(operands) == 1 else op, *operands))

    def _call(self, call: syntax.Call, scope: Scope) -> Expr:
        token, name = call.token, call.token.text
        self._spend(token)
        arguments = [self.value(argument, scope) for argument in call.arguments]
        block = self.blocks.get(name)
        if block is None and name in functions.WITHOUT_EFFECT:
            return ZERO
        if block is None and name in functions.WITHOUT_EQUIVALENT:
            return self.obstacle(token.refusal(f"the function {name} is not supported"))
        if block is None and name in functions.EVENTS:
            raise token.refusal(f"{name} is not supported")
        if block is None and name not in functions.FUNCTIONS:
            hint = did_you_mean(name, [*self.blocks, *functions.FUNCTIONS])
            raise token.refusal(f'the function "{name}" is not defined in this file', hint, "undefined-symbol")
        wanted = len(block.arguments) if block else functions.FUNCTIONS[name][0]
        if len(arguments) != wanted:
            raise token.refusal(f"{name} takes {wanted} arguments, not {len(arguments)}", code="expression-syntax")
        if block is None:
            return functions.FUNCTIONS[name][1](*arguments)
        if block.keyword.text not in ("FUNCTION", "PROCEDURE", "FUNCTION_TABLE"):
            raise token.refusal(f"calling the {block.keyword.text} block {name} is not supported")
        return self.run(block, arguments)


def _name_of(key: str) -> str:
    """Give the author's name for a key in memory."""
    return re.sub("#[0-9]+", "", key).replace("'", "_rate")


def _without_label(value: Expr, name: str) -> Expr:
    """Take a variable's name from one of its cases, since the whole choice gets that name."""
    return value.called("") if value.label.partition(" ")[0] == name else value
