"""Writing what was done in Python as a study."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import tomli_w

import hcnml.stimuli as stimuli
from hcnml.api.cells.parameters import name_of, text_of
from hcnml.api.cells.results import Curve, Measured, Performed, Response
from hcnml.api.cells.running import Variant, site_tables
from hcnml.api.cells.source import CellSource
from hcnml.api.documents import neuroml_root
from hcnml.backends.neuroml.schema import xml_text
from hcnml.diagnostics import UsageError
from hcnml.experiments.design import Design, Tables, merged
from hcnml.names import Namer, identifier
from hcnml.output_folder import write_export
from hcnml.study.file.reader import FORMAT
from hcnml.study.study import STUDY_FILE

Saved = Response | Measured | Curve
_STIMULUS_NAME = re.compile(rf"(clamp|{'|'.join(stimuli.__all__).lower()})(_[0-9]+)?")


def save_study(folder: str | os.PathLike[str], /, **results: Saved | Sequence[Saved]) -> Path:
    """Write the cells, protocols, measures and figures behind some results as a study.

    `hcnml check FOLDER` then repeats them on each simulator. The results' own numbers are not written.

    Args:
        folder: Where to write. Only files that an earlier call wrote, and that are unedited, are replaced.
        **results: What a `Cell` gave, each under the name that it is to have: a Response, a Curve or a Measured
            value. A list stands for the same experiment on several variants of a cell.

    Returns:
        The path of the study file.

    Raises:
        UsageError: If something is no result of a Cell, or the members of a list are not the same experiment.
        RunError: If the folder cannot be written.

    Examples:
        >>> cell = hcnml.Cell("byczkowicz2019", "control")
        >>> response = cell.run(hcnml.stimuli.Step("-20 pA", "200 ms"))
        >>> path = hcnml.save_study("my_study", sag=response.measure("sag_ratio"))
        >>> hcnml.load(path)
        <Study my_study: 1 cell, 1 run, 1 measure>
    """
    if not results:
        raise UsageError('name the results to save, as in save_study("my_study", sag=response)')
    writer = _StudyWriter()
    for name, given in results.items():
        if identifier(name) != name:
            raise UsageError(f'"{name}" is no name for a protocol: use ASCII letters, digits and "_"')
        members = list(given) if isinstance(given, list | tuple) else [given]
        done = [_design_behind(name, member) for member in members]
        if not done or any(design != done[0][1] for _, design in done):
            raise UsageError(f"the results in {name} must be the same experiment with the same settings")
        writer.add(name, done[0][1], [variant for variant, _ in done])
    write_export(Path(folder), writer.files())
    return Path(folder, STUDY_FILE)


def _design_behind(name: str, result: object) -> tuple[Variant, Design]:
    if isinstance(result, Measured) and result._origin:
        performed, measure = result._origin
        table = {"kind": measure, **performed.design.measures[measure]}
        return performed.variant, replace(performed.design, measures={name: table}, panels=())
    behind: Performed | None = result._performed if isinstance(result, Response | Curve) else None
    if behind is None:
        raise UsageError(f"{name} is a {type(result).__name__}, and not a result that a Cell gave")
    return behind.variant, behind.design


class _StudyWriter:
    """Gathers designs and the variants that they ran on. Equal protocols and equal variants are written once."""

    def __init__(self) -> None:
        self._files: dict[str, str] = {}
        self._cell_files: dict[CellSource, str] = {}
        self._cells: dict[str, Tables] = {}
        self._sites: Tables = {}
        self._protocols: dict[str, tuple[Tables, list[str]]] = {}
        self._parts: list[dict[str, Tables]] = []
        self._cell_names, self._measure_names, self._file_names = Namer(), Namer(), Namer()

    def add(self, name: str, design: Design, variants: Sequence[Variant]) -> None:
        cells = list(dict.fromkeys(map(self._cell, variants)))
        protocol = next((known for known, (own, _) in self._protocols.items() if own == design.protocol), name)
        self._protocols.setdefault(protocol, (design.protocol, []))[1].extend(cells)
        renamed = {}
        for measure in design.measures:
            renamed[measure] = self._measure_names.fresh(
                measure if self._measure_names.is_free(measure) else f"{name}_{measure}"
            )
        tables = design.tables(protocol, renamed)
        figures = {}
        if figure := tables["figures"].get(protocol):
            figures[name] = figure | {"panels": [panel | {"cell": cells} for panel in figure["panels"]]}
        measures = {measure: table | {"cells": cells} for measure, table in tables["measures"].items()}
        self._parts.append({"measures": measures, "figures": figures})
        self._files |= design.files

    def _cell(self, variant: Variant) -> str:
        source = variant.source
        if source not in self._cell_files:
            self._add_source(source)
        table: Tables = {"file": self._cell_files[source], "component": source.component}
        for address, one in variant.changed.items():
            # A short name could also stand for an attribute of a stimulus that is called like the element.
            name = address if _STIMULUS_NAME.fullmatch(one.element.id) else name_of(source, one.element, one.attribute)
            table.setdefault("set", {})[name] = text_of(source.document, one)
        known = [name for name, other in self._cells.items() if other == table]
        name = known[0] if known else self._cell_names.fresh(source.name)
        self._cells[name] = table
        return name

    def _add_source(self, source: CellSource) -> None:
        sites = site_tables(source)
        if self._sites and self._sites != sites:
            raise UsageError(f'"{source.name}" has other sites than the cells before it; save it as a study of its own')
        self._sites, text = sites, xml_text(neuroml_root(source.document, source.name))
        written = [file for file in self._cell_files.values() if self._files[file] == text]
        file = written[0] if written else f"{self._file_names.fresh_ignoring_case(source.name)}.cell.nml"
        self._cell_files[source], self._files[file] = file, text

    def files(self) -> dict[str, str]:
        """Give the text of each file of the study, by name."""
        protocols = {}
        for name, (protocol, cells) in self._protocols.items():
            protocols[name] = {"cells": list(dict.fromkeys(cells)), **protocol}
        tables = {"format": FORMAT, **self._sites, "cells": self._cells, "protocols": protocols, **merged(self._parts)}
        return self._files | {STUDY_FILE: tomli_w.dumps(tables)}
