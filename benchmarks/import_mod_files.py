"""Count what `hcnml import` makes of the mod files in a folder, and verify a seeded sample of those that translate.

python -m benchmarks.import_mod_files FOLDER [--sample 200] [--seed 1] [--list FILE.json]
"""

import argparse
import json
import random
import re
from collections import Counter
from pathlib import Path

from hcnml.conversion.verification import Outcome, translate_and_verify
from hcnml.diagnostics import ModelError
from hcnml.importers.nmodl import outline

_COMMONEST = 12
_CHUNK = 100


def distinct_files(folder: Path) -> list[Path]:
    """List the mod files below a folder, without those that differ from an earlier one only in white space."""
    first: dict[bytes, Path] = {}
    for path in sorted(folder.rglob("*.mod")):
        first.setdefault(b"".join(path.read_bytes().split()), path)
    return list(first.values())


def kind_of(path: Path) -> str:
    """Tell what a file's NEURON block makes it."""
    try:
        return outline(path).kind
    except ModelError:
        return "unreadable"


def print_reasons(outcomes: list[Outcome]) -> None:
    """Print the commonest reasons, with names and numbers left out."""
    reasons = Counter(re.sub(r'"[^"]*"|-?[0-9][0-9.e+-]*|(?<=depends on )\w+', "…", one.reason) for one in outcomes)
    for reason, count in reasons.most_common(_COMMONEST):
        print(f"{count:6}  {reason[:110]}")


def survey(paths: list[Path]) -> list[Outcome]:
    """Translate each file and read the result back, without NEURON."""
    outcomes = []
    for start in range(0, len(paths), _CHUNK):
        for outcome in translate_and_verify(paths[start : start + _CHUNK], with_neuron=False):
            outcome.translation = None
            outcomes.append(outcome)
    kinds = {path: kind_of(path) for path in paths}
    for kind, total in Counter(kinds.values()).most_common():
        refused = [one for one in outcomes if kinds[one.path] == kind and one.refusal]
        print(f"{kind}: {total - len(refused)} of {total} translate ({100 * (1 - len(refused) / total):.1f} %)")
        print_reasons(refused)
    return outcomes


def main() -> None:
    """Run the survey and then the sample."""
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--sample", type=int, default=0, help="how many translated files to verify")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--list", type=Path, help="a JSON file for each file's outcome")
    options = parser.parse_args()
    outcomes = survey(distinct_files(options.folder))
    translated = [one.path for one in outcomes if not one.refusal]
    sample = random.Random(options.seed).sample(translated, min(options.sample, len(translated)))
    verified = translate_and_verify(sample)
    if sample:
        print(f"sample of {len(sample)}, seed {options.seed}: {dict(Counter(one.status for one in verified))}")
        print_reasons([one for one in verified if one.status != "verified"])
    if options.list:
        entries = {str(one.path): [one.status, one.reason, *one.notes] for one in (*outcomes, *verified)}
        options.list.write_text(json.dumps(entries, indent=1), encoding="utf-8")


if __name__ == "__main__":
    main()
