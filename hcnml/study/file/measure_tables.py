"""Reading the [measures] of a study file."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from math import isfinite
from typing import Any

import hcnml.study.measures.catalogue  # noqa: F401  (it fills KINDS)
from hcnml.diagnostics import suggestion
from hcnml.lems.parser import ExpressionSyntaxError, parse
from hcnml.lems.quantities import core_units, parse_quantity, parse_unit, split_quantity
from hcnml.lems.units import Quantity, Unit
from hcnml.study.file.table import Table
from hcnml.study.measures.definition import (
    KINDS,
    ORIGINS,
    SERIES_KINDS,
    Arguments,
    Formula,
    Measure,
    OverSeries,
    Tolerance,
)
from hcnml.study.protocol import Protocol
from hcnml.study.signals import SiteName
from hcnml.symbolic.dimensions import NONE, Dimension
from hcnml.symbolic.expression import COMPARISONS, Expr, evaluate, walk

_Inputs = Mapping[str, tuple[str | None, str]]


class MeasureReader:
    def __init__(
        self, cells: Sequence[str], series: Mapping[str, list[Protocol]], sites: Mapping[str, SiteName]
    ) -> None:
        self.cells = cells
        self.series = series
        self.sites = sites
        self.measures: dict[str, Measure] = {}

    def read(self, name: str, table: Table) -> None:
        """Read one table. A measure of a series becomes one for each member: `velocity[-90 mV]`."""
        usual_units = {kind: known.unit for kinds in (KINDS, SERIES_KINDS) for kind, known in kinds.items()}
        kind = table.choice("kind", [*usual_units, "formula"], "measure kind", name if name in usual_units else None)
        usual = usual_units.get(kind)
        unit_name = table.get("unit", str, usual)
        unit = table.unit("unit", usual)
        if usual is not None and unit.dimension != parse_unit(usual).dimension:
            raise table.mistake(
                "unit", f'a {kind} cannot be in "{unit_name}"', "wrong-unit", f'its usual unit is "{usual}"'
            )
        expected, paper = self._by_cell(table, "expected"), self._by_cell(table, "paper")
        listed = [table.known("cells", cell, self.cells, "cell") for cell in table.texts("cells")]
        cells = tuple(dict.fromkeys([*listed, *expected])) or tuple(self.cells)
        base = Measure(name, table.at(), unit_name, unit, cells)
        if expected or "tolerance" in table:
            base = replace(base, tolerance=_tolerance(table, "tolerance", unit))
        if "independent_tolerance" in table:
            base = replace(base, independent_tolerance=_tolerance(table, "independent_tolerance", unit))
        base = replace(base, note=table.get("note", str, ""), origins=self._origins(table, expected))
        members = list(self._formulas(base, table) if kind == "formula" else self._of_protocol(base, table, kind))
        for index, measure in enumerate(members):
            numbers = {cell: _member(table, "expected", value, index, len(members)) for cell, value in expected.items()}
            if not all(map(_is_bare_number, numbers.values())):
                raise table.mistake("expected", f'expected values must be bare numbers, in the unit "{unit_name}"')
            said = {cell: str(_member(table, "paper", value, index, len(members))) for cell, value in paper.items()}
            said = {cell: text for cell, text in said.items() if text}
            self.measures[measure.id] = replace(measure, expected=numbers, paper=said)
        table.finish()

    def _by_cell(self, table: Table, key: str) -> dict[str, Any]:
        values = table.table(key)
        return {values.known(cell, cell, self.cells, "cell"): values.data[cell] for cell in values}

    def _origins(self, table: Table, expected: Mapping[str, Any]) -> dict[str, str]:
        """Read `expected_from`: one origin for all expected values, or one for each cell."""
        key = "expected_from"
        if key not in table:
            return {}
        is_by_cell = isinstance(table.data[key], dict)
        origins = self._by_cell(table, key) if is_by_cell else dict.fromkeys(expected, table.get(key, str))
        if not origins or not origins.keys() <= expected.keys():
            raise table.mistake(key, f'"{key}" is for cells that have an expected value')
        for origin in origins.values():
            if origin not in ORIGINS:
                raise table.mistake(key, f'"{origin}" is no origin', hint=suggestion(str(origin), ORIGINS))
        return origins

    def _of_series(self, base: Measure, table: Table, kind: str, series: list[Protocol]) -> Iterator[Measure]:
        if len(series) < 2:
            raise table.mistake("protocol", f"a {kind} is taken over a series", hint="give the protocol a `vary` table")
        protocols = tuple(protocol.full_name for protocol in series)
        for label, own_table in _each(table):
            arguments = Arguments(own_table, series[0], self.sites)
            over_series = OverSeries(protocols, SERIES_KINDS[kind].read(arguments))
            own_table.finish()
            yield replace(base, id=_labelled(base.id, label), signals=tuple(arguments.signals), over_series=over_series)

    def _of_protocol(self, base: Measure, table: Table, kind: str) -> Iterator[Measure]:
        only = next(iter(self.series)) if len(self.series) == 1 else None
        series = self.series[table.choice("protocol", self.series, "protocol", only)]
        if kind in SERIES_KINDS:
            yield from self._of_series(base, table, kind, series)
            return
        for protocol, (own_label, own_table) in product(series, _each(table)):
            arguments = Arguments(own_table, protocol, self.sites)
            compute = KINDS[kind].read(arguments)
            own_table.finish()
            name = _labelled(base.id, protocol.label, own_label)
            measure = replace(
                base, id=name, protocol=protocol.full_name, compute=compute, signals=tuple(arguments.signals)
            )
            yield replace(measure, is_simulated=arguments.is_simulated, is_on_grid=arguments.is_on_grid)

    def _formulas(self, base: Measure, table: Table) -> Iterator[Measure]:
        """Read a formula.

        `of` names earlier measures as "measure" or "cell.measure". A series among them makes this one too.
        `of` and `each` may also give quantities a name.
        """
        try:
            expression = parse(table.get("value", str))
        except ExpressionSyntaxError as problem:
            raise table.mistake("value", str(problem), "expression-syntax", problem.hint) from None
        named, each = table.table("of"), table.table("each")
        constants = {name: _constant(named, name) for name in named if self._is_constant(named.text(name))}
        references = {name: self._reference(named, name) for name in named if name not in constants}
        labels = self._series_labels(references)
        if doubled := [name for name in named if name in each.data]:
            raise each.mistake(doubled[0], f'"{doubled[0]}" is given both in `each` and in `of`')
        for label, (own_label, own_table) in product(labels or [""], _each(table)):
            inputs = self._inputs(base, named, references, label)
            known = constants | {name: _constant(own_table, name) for name in each}
            dimensions = {name: self.measures[measure].unit.dimension for name, (_, measure) in inputs.items()}
            found = _dimension(expression, dimensions | {name: known[name].dimension for name in known}, table)
            if found != base.unit.dimension:
                message = f'the formula gives {core_units().describe(found)}, which cannot be in "{base.unit_name}"'
                raise table.mistake("value", message, "dimension-mismatch")
            formula = Formula(inputs, partial(_evaluated, expression, known))
            yield replace(base, id=_labelled(base.id, label, own_label), formula=formula)

    def _series_labels(self, references: _Inputs) -> list[str]:
        """List the labels of the first series among a formula's inputs."""
        for _, measure in references.values():
            if measure not in self.measures:
                members = [known for known in self.measures if known.startswith(f"{measure}[")]
                return [member[len(measure) + 1 : -1] for member in members]
        return []

    def _is_constant(self, text: str) -> bool:
        """Tell a quantity from a name, which may begin with a digit too."""
        names = [*self.cells, *(known.partition("[")[0] for known in self.measures)]
        return re.match(r"[-+−.0-9]", text) is not None and re.split(r"[.[]", text)[0] not in names

    def _inputs(self, base: Measure, named: Table, references: _Inputs, label: str) -> _Inputs:
        inputs = {}
        for name, (cell, measure) in references.items():
            member = measure if measure in self.measures else _labelled(measure, label)
            inputs[name] = cell, named.known(name, member, self.measures, "measure")
            for needed in [cell] if cell else base.cells:
                if needed not in self.measures[member].cells:
                    raise named.mistake(name, f'"{member}" is not taken from the cell "{needed}"', "unknown-cell")
        return inputs

    def _reference(self, named: Table, name: str) -> tuple[str | None, str]:
        text = named.get(name, str)
        cell, dot, measure = text.partition(".")
        if not dot or cell not in self.cells:
            cell, measure = "", text
        known = [*self.measures, *(measure.partition("[")[0] for measure in self.measures)]
        return cell or None, named.known(name, measure, dict.fromkeys(known), "measure above this one")


def _is_bare_number(value: object) -> bool:
    return type(value) is int or (type(value) is float and isfinite(value))


def _labelled(name: str, *labels: str) -> str:
    return f"{name}[{', '.join(filter(None, labels))}]" if any(labels) else name


def _constant(table: Table, name: str) -> Quantity:
    try:
        return parse_quantity(table.text(name))
    except ValueError as problem:
        raise table.mistake(name, f"{name}: {problem}", "wrong-unit") from None


def _evaluated(expression: Expr, constants: Mapping[str, Quantity], values: Mapping[str, float]) -> float:
    return float(evaluate(expression, {**values, **{name: constant.si for name, constant in constants.items()}}))


def _each(table: Table) -> list[tuple[str, Table]]:
    """Give a label and the arguments for each place in the lists of `each`, which advance together."""
    each = table.table("each")
    if not each.data:
        return [("", table)]
    labels = [each.texts(key) for key in each]
    if len({len(column) for column in labels}) > 1 or not all(each.get(key, list) for key in each):
        raise each.mistake(None, "the lists of `each` must be equally long, and not empty")
    if len(set(labels[0])) < len(labels[0]):
        raise each.mistake(None, "the first list of `each` labels the measures, so it cannot repeat a value")
    for key in each:
        if key in table.data:
            raise each.mistake(key, f'"{key}" is given both in `each` and beside it')
    rows = zip(*each.data.values(), strict=True)
    return [
        (label, table.with_values(dict(zip(each, row, strict=True))))
        for label, row in zip(labels[0], rows, strict=True)
    ]


def _dimension(expression: Expr, inputs: Mapping[str, Dimension], table: Table) -> Dimension:
    found: dict[Expr, Dimension] = {}
    for node in walk([expression]):
        args = [found[arg] for arg in node.args]
        if node.op == "symbol":
            found[node] = inputs[table.known("value", node.name, inputs, "name in `of`")]
        elif node.op in ("*", "/"):
            found[node] = args[0] * args[1] ** (1 if node.op == "*" else -1)
        elif node.op == "^" and node.args[1].is_number:
            found[node] = args[0] ** node.args[1].value
        elif node.op in ("+", "-", "neg", "abs", "sqrt", "H") and len(set(args)) == 1:
            found[node] = args[0] ** {"sqrt": 0.5, "H": 0}.get(node.op, 1)
        elif set(args) <= {NONE} and node.op not in ("random", *COMPARISONS):
            found[node] = NONE
        else:
            raise table.mistake("value", f'the operands of "{node.op}" do not fit it', "dimension-mismatch")
    return found[expression]


def _member(table: Table, key: str, value: Any, index: int, count: int) -> Any:
    """Pick one member's value from a series' list, which for a grid may be a list of rows."""
    if not isinstance(value, list):
        return value
    flat = [item for row in value for item in (row if isinstance(row, list) else [row])]
    if len(flat) != count:
        raise table.mistake(key, f'"{key}" lists {len(flat)} values for a series of {count}')
    return flat[index]


def _tolerance(table: Table, key: str, unit: Unit) -> Tolerance:
    """Read a tolerance. "1 %" is relative, except for a measure that is itself in per cent."""
    text = table.text(key)
    try:
        amount, symbol = split_quantity(text)
        if amount < 0:
            raise ValueError("it cannot be negative")
        if symbol == "%" and unit != parse_unit("%"):
            return Tolerance(amount / 100, True, text)
        return Tolerance(parse_quantity(text, unit.dimension).si / unit.scale, False, text)
    except ValueError as problem:
        raise table.mistake(key, f"{key}: {problem}", "wrong-unit") from None
