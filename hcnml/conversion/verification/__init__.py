"""Holding a translated mod file to NEURON running the original. docs/import-mod.md gives the method.

`trial` says what both sides are asked. `original` asks NEURON, and `translated` asks the written file through hcnml's
ordinary front end. `rates` and `traces` compare the answers, and `outcomes` draws the verdict.
"""

from hcnml.conversion.verification.outcomes import Outcome, translate_and_verify, verify

__all__ = ["Outcome", "translate_and_verify", "verify"]
