"""Refusing the kinds of file that no equations can stand for, before any statement is run."""

import re

from hcnml.importers.nmodl import functions, syntax
from hcnml.importers.nmodl.syntax import Block, ModFile
from hcnml.importers.nmodl.tokens import Token
from hcnml.importers.nmodl.variables import Variables

_C_COMMENT = re.compile(r"/\*[^*]*\*/|//[^\n\\]*\n")
_HEADERS = re.compile(r"(#include ?<(stdlib|stdio|math)\.h> ?)*")
_COPY_FROM_ION = re.compile(r"\b(\w+[io]) ?= ?_ion_\1; ?")
_MOST_VARIABLES = 5000


def refuse_unsupported(variables: Variables) -> None:
    """Refuse C code, artificial cells, and the writing of anything but currents and concentrations."""
    file = variables.file
    harmless = _without_effect(variables)
    for token in file.scan.tokens:
        if token.kind == "verbatim" and token not in harmless:
            raise token.refusal("VERBATIM holds C code, which cannot be translated")
    if file.keyword and file.keyword.text == "ARTIFICIAL_CELL":
        raise file.keyword.refusal("an ARTIFICIAL_CELL is no channel, pool or synapse")
    for ion, use in file.ions.items():
        if f"e{ion}" in use.writes:
            raise use.token.refusal(f"writing the reversal potential e{ion} is not supported")
        if is_point_process(file) and (use.writes or f"i{ion}" in use.reads):
            message = f'a POINT_PROCESS that carries or sets the ion "{ion}" is not supported'
            raise use.token.refusal(message, "a synapse's current is non-specific in NeuroML")
    if not is_point_process(file):
        for token in file.listed.get("ELECTRODE_CURRENT", []):
            raise token.refusal("an ELECTRODE_CURRENT that is spread over the membrane is not supported")
    if len(variables) > _MOST_VARIABLES and (variables.currents() or variables.concentrations()):
        one_too_many = list(variables.values())[_MOST_VARIABLES]
        raise one_too_many.token.refusal(f"the file has more than {_MOST_VARIABLES:,} variables", code="limit-exceeded")
    for block in file.blocks.values():
        _refuse_effects_elsewhere(block, variables)


def is_point_process(file: ModFile) -> bool:
    """Tell whether the mechanism sits at one point."""
    return file.keyword is not None and file.keyword.text != "SUFFIX"


def _without_effect(variables: Variables) -> set[Token]:
    """Find the VERBATIM blocks that do nothing.

    They are empty, include a standard header, end a procedure with `return 0;`, or begin INITIAL by copying a
    concentration from its ion, which NEURON has just done.
    """
    file = variables.file
    found = {token for token in file.scan.tokens if token.kind == "verbatim" and _HEADERS.fullmatch(_code(token))}
    for block in file.blocks.values():
        for last in block.body.statements[-1:] if block.keyword.text in ("PROCEDURE", "DERIVATIVE") else []:
            if isinstance(last, syntax.Verbatim) and _code(last.token) == "return 0;":
                found.add(last.token)
        for first in block.body.statements[:1] if block.name == "INITIAL" else []:
            if isinstance(first, syntax.Verbatim):
                copied = set(_COPY_FROM_ION.findall(_code(first.token)))
                if copied <= variables.ion_of.keys() and not _COPY_FROM_ION.sub("", _code(first.token)):
                    found.add(first.token)
    return found


def _code(verbatim: Token) -> str:
    return " ".join(_C_COMMENT.sub(" ", verbatim.text + "\n").split()).replace(" ;", ";")


def _refuse_effects_elsewhere(block: Block, variables: Variables) -> None:
    """Refuse what reaches outside the mechanism, wherever it stands: NEURON may run it when this file is verified."""
    known = (*functions.FUNCTIONS, *functions.WITHOUT_EFFECT, *functions.WITHOUT_EQUIVALENT)
    for token in block.called:
        if token.text in functions.EVENTS:
            raise token.refusal(f"{token.text} is not supported")
        if token.text not in variables.file.blocks and token.text not in known:
            raise token.refusal(f'"{token.text}" is not defined in this file', code="undefined-symbol")
    for name in sorted(block.assigned & variables.keys()):
        if variables[name].role == "foreign":
            raise variables[name].token.refusal(f'assigning to the {variables[name].unit} "{name}" is not supported')
    if block.name == "CONSTRUCTOR" and block.assigned:
        raise block.keyword.refusal("a CONSTRUCTOR that sets variables is not supported")
