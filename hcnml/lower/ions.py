"""The names of ions, and warnings where a name or a pool does not act as it reads."""

import re
from collections.abc import Collection

from hcnml.diagnostics import Location
from hcnml.lower.context import Context
from hcnml.lower.ion_requirements import is_only_a_label, requirement_name
from hcnml.model.ions import ION_NAME, STANDARD_IONS, IonVariable, currents_among
from hcnml.model.mechanism import Mechanism
from hcnml.read.element import Element

ION_WORDS = {"na": "sodium", "k": "potassium", "ca": "calcium", "cl": "chloride", "ca2": "the second pool's calcium"}
"""The standard's names, and what they mean."""

_CHARGE = r"(\^?(1?[+-]|[+-]1|⁺|⁻|1?plus|1?minus))?"
_SPELLINGS = {
    "na": f"(na|sodium|natrium){_CHARGE}",
    "k": f"(k|potassium|kalium){_CHARGE}",
    "cl": f"(cl|chloride|chlorine){_CHARGE}",
    "ca2": "(ca|calcium)2",
    "ca": r"(ca|calcium)(\^?(2?\++|\+2|²⁺|2?(plus)+))?",
}


def standard_ion(name: str | None) -> str:
    """Give the standard's name for an ion however it is spelt: "na" for "Na+" or "sodium". Others are only lowered."""
    lowered = (name or "").lower()
    bare = re.sub(r"[\s_(){}\[\]]", "", lowered).removesuffix("ions").removesuffix("ion")
    for ion, spelling in _SPELLINGS.items():
        if re.fullmatch(spelling, bare):
            return ion
    return lowered


def resembles(name: str | None, ion: str) -> bool:
    """Tell whether a name is that of one of the standard's ions, or of a variant of it such as "nap" or "k2"."""
    standard = standard_ion(name)
    if standard in ION_WORDS or ion not in ION_WORDS:
        return standard == ion
    return standard.startswith((ion, ION_WORDS[ion]))


def warn_of_current_name(context: Context, name: str, where: Location) -> None:
    """Say how the ion of a channel's current is read, if it is spelt otherwise than in the standard."""
    ion = standard_ion(name)
    if ion == name or ion not in ION_WORDS or not is_only_a_label(context.document, name):
        return
    message = f'"{name}" is read as {ION_WORDS[ion]} by measures and by current:{ion}, but to the model it is a label'
    if ion in STANDARD_IONS:
        message += f": its current fills no pool, and is no part of i{ion.capitalize()}"
    context.warn("ion-name", message, where, f'the standard knows it as "{ion}" only')


def warn_of_pool(context: Context, species: Element, pool: Mechanism, carried: Collection[str | None]) -> None:
    """Warn of a pool that does not follow its own ion's current. `carried` has the ions of the channels beside it."""
    name, ion, where = pool.ion, standard_ion(pool.ion), species.at("ion")
    if ion != name and ion in STANDARD_IONS and pool.is_private:
        message = f'"{name}" is read as a label, not as {ION_WORDS[ion]}: no channel sees this pool\'s concentration'
        context.warn("ion-name", message, where, f'the standard knows it as "{ion}" only')
    if not pool.is_private:
        ion = str(name)
    sources = [variable.ion for variable in currents_among(pool.reads).values()]
    others = [source for source in sources if source != ion]
    hint = 'iCa and iCa2 are the currents of "ca" and "ca2", spelt just so'
    if ION_NAME.fullmatch(str(name)) and standard_ion(name) not in STANDARD_IONS:
        hint = f'its model can read the current of "{name}" as {requirement_name(IonVariable(str(name), "current"))}'
    if others and ion not in sources:
        message = f'{species.title} holds "{name}", but fills from the current of "{others[0]}" and not from its own'
    elif pool.is_private and ion not in STANDARD_IONS:
        message = f'{species.title} holds "{name}", whose current never reaches a pool'
    elif ion in sources and ion not in carried:
        message = f'{species.title} never sees its own current: no channel on its segments carries "{ion}"'
        hint = f'only a current whose ion is spelt "{ion}" fills it'
    else:
        return
    context.warn("pool-current", message, where, hint)
