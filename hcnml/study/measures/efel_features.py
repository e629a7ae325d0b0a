"""A feature of eFEL, by its name there."""

from hcnml.diagnostics import did_you_mean
from hcnml.lems.quantities import parse_unit
from hcnml.lems.units import Quantity, Unit
from hcnml.measures import efel_features
from hcnml.measures.efel_features import Setting
from hcnml.study.file.table import Table
from hcnml.study.measures.definition import Arguments, Compute, kind
from hcnml.study.measures.firing import slope_of, window_of
from hcnml.study.measures.spikes import threshold_of
from hcnml.study.signals import Recorded


def _feature(table: Table) -> tuple[str, Unit]:
    """Read the feature's name, and give with it the unit of eFEL's values."""
    feature, known = table.get("feature", str), efel_features.feature_names()
    if feature not in known:
        raise table.mistake("feature", f'eFEL has no feature "{feature}"', hint=did_you_mean(feature, known))
    if feature in efel_features.NEED_CURRENT:
        raise table.mistake("feature", f'"{feature}" needs a trace of current, which eFEL is not given', "unsupported")
    symbol = efel_features.unit_of(feature)
    if symbol is None:
        raise table.mistake("feature", f'eFEL does not tell the unit of "{feature}"', "unsupported")
    unit = parse_unit(symbol)
    if "unit" in table and table.unit("unit").dimension != unit.dimension:
        message = f'{feature} cannot be in "{table.get("unit", str)}"'
        raise table.mistake("unit", message, "wrong-unit", f'its usual unit is "{symbol}"')
    return feature, unit


def _settings(arguments: Arguments) -> dict[str, Setting]:
    """Read eFEL's settings, which are bare numbers in its own units."""
    settings: dict[str, Setting] = {"Threshold": threshold_of(arguments) * 1e3}
    settings["DerivativeThreshold"] = slope_of(arguments)
    stated, defaults = arguments.table.table("settings"), efel_features.default_settings()
    for name in stated:
        if name not in defaults:
            raise stated.mistake(name, f'eFEL has no setting "{name}"', "unknown-key", did_you_mean(name, defaults))
        settings[name] = stated.get(name, type(defaults[name]))
    if "interp_step" in stated and stated.get("interp_step", float) < 1e-4:
        raise stated.mistake("interp_step", "interp_step must be at least 0.0001 ms", "impossible-value")
    return settings


@kind("efel", None)
def efel(arguments: Arguments) -> Compute:
    feature, unit = _feature(arguments.table)
    reduce = efel_features.REDUCTIONS.get(arguments.table.get("reduce", str, "mean"))
    if reduce is None:
        raise arguments.table.mistake("reduce", f"reduce is one of: {', '.join(efel_features.REDUCTIONS)}")
    potential, window, settings = arguments.signal(), window_of(arguments), _settings(arguments)
    step = arguments.stimulus() if feature in efel_features.NEED_AMPLITUDE else None

    def compute(run: Recorded) -> Quantity:
        amplitude = run.stimulus(step, "amplitude") * run.stimulus(step, "weight") if step else None
        values = efel_features.feature_values(run.time, run[potential], feature, window(run), settings, amplitude)
        return Quantity(float(reduce(values)) * unit.scale, unit.dimension)

    return compute
