"""Jinja2 set-up, and making a model's text harmless inside a comment."""

import json
import os
import re
import textwrap
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from functools import cache, partial
from typing import Any

import jinja2

from hcnml.backends.cache import cache_folder
from hcnml.model.circuit import Model
from hcnml.model.markov import STEADY_STATE_EXPLANATION
from hcnml.resources import VERSION, shipped
from hcnml.symbolic.dimensions import tidy

RUNS_FORMAT = 1
_SHORT_ENOUGH_TO_REPEAT = 100


def comment(text: str, apostrophes: bool = False) -> str:
    """Reduce text to one line that cannot end a comment or a string, or start a directive, in any target.

    Our templates keep `apostrophes`, since they put no text between single quotes. Other programs may.
    """
    text = re.sub("['\u2018\u2019]+", "'" if apostrophes else " ", text)
    plain = unicodedata.normalize("NFKD", text.replace("µ", "u").replace("−", "-")).encode("ascii", "ignore").decode()
    plain = " ".join(re.sub(r"[^A-Za-z0-9'.,;:()\[\]+=%/_<>-]", " ", plain).split())
    return re.sub(r"(END)?(COMMENT|VERBATIM)|coding(?=[:=])", lambda match: match[0].capitalize(), plain)


def comment_lines(text: str) -> list[str]:
    """Reduce text as `comment` does for a template, and wrap it."""
    return textwrap.wrap(comment(text, apostrophes=True), 100)


class _CompiledTemplates(jinja2.FileSystemBytecodeCache):
    """A cache of compiled templates. It only saves time, so one that cannot be read or written is no error."""

    def dump_bytecode(self, bucket: jinja2.bccache.Bucket) -> None:
        with suppress(OSError):
            os.makedirs(self.directory, exist_ok=True)
            super().dump_bytecode(bucket)

    def load_bytecode(self, bucket: jinja2.bccache.Bucket) -> None:
        with suppress(OSError):
            super().load_bytecode(bucket)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(shipped("templates")),
        bytecode_cache=_CompiledTemplates(str(cache_folder()), f"template-{VERSION}-%s"),
        undefined=jinja2.StrictUndefined,
        autoescape=jinja2.select_autoescape(["html.j2", "xml.j2", "nml.j2"], default_for_string=False),
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"comment": partial(comment, apostrophes=True), "comment_lines": comment_lines}
    environment.globals["scheme_start_comment"] = comment_lines(STEADY_STATE_EXPLANATION)
    return environment


def render(template: str, **context: object) -> str:
    """Fill a template, named by its path under templates/."""
    return _environment().get_template(template).render(context)


def sources(models: Mapping[str, Model]) -> str:
    """Name the files that the models come from, each once."""
    return ", ".join(dict.fromkeys(model.source for model in models.values()))


def common_run_data(model: Model) -> dict[str, Any]:
    """Give the part of an entry in runs.json that every Python export reads alike."""
    return {
        "phases": [phase._asdict() for phase in model.phases],
        "settling_steps": model.sampled_settling_steps(),
        "tolerance": model.tolerance,
        "celsius": round(model.number(model.celsius), 10),
        "gate_potential": model.number(model.gate_potential) if model.gate_potential else None,
        "spikes": dict(model.recorded_spikes),
        "files": [
            {"path": file.path, "columns": file.columns, "event_format": file.event_format, "event_ids": file.event_ids}
            for file in model.files
        ],
    }


def runs_json(runs: Mapping[str, Mapping[str, Any]]) -> str:
    """Write the text of runs.json.

    A long value stands once under "parts", and each run that has it says {"part": name}.
    """
    parts: dict[str, str] = {}

    def encode(value: Any, hint: str) -> str:
        if isinstance(value, float):
            return repr(tidy(value))
        if isinstance(value, Mapping):
            text = "{" + ", ".join(f"{json.dumps(key)}: {encode(item, key)}" for key, item in value.items()) + "}"
        elif isinstance(value, list | tuple):
            text = "[" + ", ".join(encode(item, hint) for item in value) + "]"
        else:
            return json.dumps(value)
        if len(text) <= _SHORT_ENOUGH_TO_REPEAT or len(runs) == 1:
            return text
        if text not in parts:
            parts[text] = json.dumps(f"{hint} {len(parts) + 1}")
        return f'{{"part": {parts[text]}}}'

    entries = []
    for name, run in runs.items():
        members = ",\n".join(f"   {json.dumps(key)}: {encode(value, key)}" for key, value in run.items())
        entries.append(f"  {json.dumps(name)}: {{\n{members}\n  }}")
    listed = ",\n".join(f"  {name}: {text}" for text, name in parts.items())
    joined = ",\n".join(entries)
    return f'{{\n "format": {RUNS_FORMAT},\n "runs": {{\n{joined}\n }},\n "parts": {{\n{listed}\n }}\n}}\n'
