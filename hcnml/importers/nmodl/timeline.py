"""Running a file's blocks in the order in which NEURON does: at the start, in a step, and at an event."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from hcnml.importers.nmodl import syntax
from hcnml.importers.nmodl.execution import Memory, carried
from hcnml.importers.nmodl.solving import Reactions, Solver
from hcnml.importers.nmodl.variables import FROM_NEURON
from hcnml.symbolic.expression import ZERO, Expr, substitute, symbol, symbols

WEIGHT = "$weight"
"""The symbol for the first argument of NET_RECEIVE."""
_SLOPE_STEP = 0.001
"""mV. NEURON runs BREAKPOINT this far above v, for the conductance, and then at v."""


class Step(NamedTuple):
    """The memory after the solved blocks, and after the currents."""

    solved: Memory
    final: Memory
    reactions: Reactions


def solved_value(name: str) -> Expr:
    """Give the symbol for the value that the solved blocks leave in a variable."""
    return symbol(f"^{name}")


class Timeline:
    """Runs INITIAL at once, and a step or an event when asked."""

    def __init__(self, solver: Solver) -> None:
        self.solver = solver
        self.variables = variables = solver.variables
        self.blocks = variables.file.blocks
        self.constant_symbols = {*variables.defaults(), "celsius", "diam", "area", "dt"}
        read = {name for use in variables.file.ions.values() for name in use.reads}
        self._reloaded = read - variables.concentrations().keys()
        """What NEURON copies from the ions before each block."""
        self._kept = [name for name, one in variables.items() if one.role != "foreign" and name not in self._reloaded]
        self.start = self._start()

    def _surroundings(self) -> Memory:
        return {name: symbol(name) for name in (*FROM_NEURON, *sorted(self._reloaded))}

    def _default(self, name: str) -> Expr:
        """Give the value that a variable has before INITIAL."""
        variable = self.variables[name]
        if variable.role in ("parameter", "constant") or name in self.variables.concentrations():
            return symbol(name)
        if variable.role != "state" and self.variables.is_set_only_from_hoc(name):
            message = f'"{name}" is set only by a procedure that hoc must call'
            return self.solver.obstacle(variable.token.refusal(message, "call it from INITIAL"))
        if variable.role != "state":
            return ZERO
        first = name.partition("[")[0] + "0"
        is_given = first in self.variables and self.variables[first].role in ("parameter", "constant")
        return symbol(first) if is_given else ZERO + (variable.value or 0.0)

    def _start(self) -> Memory:
        solver = self.solver
        solver.memory = self._surroundings() | {name: self._default(name) for name in self._kept}
        solver.memory |= {f"i{ion}": ZERO for ion in self.variables.file.ions if f"i{ion}" in self._reloaded}
        solver.is_starting = True
        for name in syntax.AT_START:
            if name in self.blocks:
                solver.memory["v"] = symbol("v")
                solver.run(self.blocks[name])
        solver.is_starting = False
        start = {name: solver.memory[name] for name in self._kept}
        for name, value in start.items():
            builds_on_itself = name in self.constant_symbols and value.args and name in symbols(value)
            if builds_on_itself and not solver.samples.literal.alike(value, substitute(value, {name: value})):
                message = f'INITIAL changes the parameter "{name}" again each time that it is run'
                start[name] = solver.obstacle(solver.assigned_at[name].refusal(message))
        return start | self._connection_start(start)

    def _connection_start(self, start: Memory) -> Memory:
        """Give the start of NET_RECEIVE's further arguments, which each connection keeps for itself."""
        if "NET_RECEIVE" not in self.blocks:
            return {}
        scope = self._connection_scope()
        self.solver.memory = start | self._surroundings() | dict.fromkeys(scope.values(), ZERO)
        self._receive("NET_RECEIVE INITIAL")
        return {key: self.solver.memory[key] for key in list(scope.values())[1:]}

    def _connection_scope(self) -> dict[str, str]:
        return {token.text: f"{token.text}." for token in self.blocks["NET_RECEIVE"].arguments}

    def _receive(self, name: str) -> None:
        scope = self._connection_scope()
        weight = next(iter(scope.values()), "")
        self.solver.memory |= {weight: symbol(WEIGHT), "flag.": ZERO}
        if name in self.blocks:
            self.solver.run(self.blocks[name], scope=scope | {"flag": "flag."})
        if self.solver.memory[weight] != symbol(WEIGHT):
            raise self.solver.assigned_at[weight].refusal("changing a connection's weight is not supported")

    def _between_steps(self) -> Memory:
        """Give each variable the symbol for what it has kept, or its value if that is the same everywhere for good."""
        assigned = self.variables.file.assigned_from(*syntax.AFTER_START)
        memory = {}
        for name, value in self.start.items():
            may_change = name.partition("[")[0].rstrip(".") in assigned or name in self.solver.states
            is_plain = value == symbol(name) or symbols(value) <= self.solver.values.keys()
            is_settled = not may_change and is_plain and symbols(value) <= self.constant_symbols
            memory[name] = value if is_settled else carried(name)
        return memory

    def step(self, held: Collection[str] | None = None) -> Step:
        """Run one step.

        With `held`, these variables keep their values, and the currents see what the solved blocks wrote only as
        symbols, so that each handover between blocks can be told.
        """
        solver = self.solver
        solver.memory = self._between_steps() | self._surroundings()
        solver.held, solver.reactions = held or (), Reactions()
        before = dict(solver.memory)
        block = self.blocks.get("BREAKPOINT")
        statements = block.body.statements if block else []
        for statement in statements:
            if isinstance(statement, syntax.Solve):
                solver.solve(statement)
        others: list[syntax.Statement] = [one for one in statements if not isinstance(one, syntax.Solve)]
        rest = block and replace(block, body=block.body._replace(statements=others))
        if rest and not self.variables.currents():
            solver.run(rest)
        for name in syntax.BETWEEN_STEPS:
            if name in self.blocks:
                self._run_between(self.blocks[name], before)
        solved = dict(solver.memory)
        if rest and self.variables.currents():
            if held is not None:
                solver.memory |= {name: solved_value(name) for name in self.start if solved[name] != before[name]}
            solver.memory |= self._surroundings() | self._unfinished_sums()
            for shift in (_SLOPE_STEP, 0.0):
                solver.memory["v"] = symbol("v") + shift
                solver.run(rest)
        return Step(solved, solver.memory, solver.reactions)

    def _run_between(self, block: syntax.Block, before: Memory) -> None:
        """Run a BEFORE or AFTER block, which cannot rely on a GLOBAL that another block of the step has set."""
        solver = self.solver
        shared = [name for name in self._kept if self.variables[name].is_shared and solver.memory[name] != before[name]]
        message = f"{block.name} reads a GLOBAL that is set in every step, and so is the last compartment's"
        unknown = solver.obstacle(block.keyword.refusal(message))
        kept = {name: solver.memory[name] for name in shared}
        solver.memory |= self._surroundings() | dict.fromkeys(shared, unknown)
        solver.run(block)
        solver.memory |= {name: value for name, value in kept.items() if solver.memory[name] == unknown}

    def _unfinished_sums(self) -> Memory:
        """While currents are computed, an ion's total holds only those of the mechanisms that came first."""
        sums = {}
        for ion, use in self.variables.file.ions.items():
            if f"i{ion}" in use.reads:
                message = f"BREAKPOINT reads i{ion} while NEURON is still adding it up, in an order that no file states"
                sums[f"i{ion}"] = self.solver.obstacle(use.token.refusal(message))
        return sums

    def event(self) -> Memory:
        """Give the new value of each variable that an arriving event changes."""
        if "NET_RECEIVE" not in self.blocks:
            return {}
        before = self._between_steps()
        self.solver.memory, self.solver.held = before | self._surroundings(), ()
        self._receive("NET_RECEIVE")
        return {name: self.solver.memory[name] for name in before if self.solver.memory[name] != before[name]}
