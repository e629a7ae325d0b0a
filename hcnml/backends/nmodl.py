"""What the simulators that read NMODL share: spelling, reserved words and the parts of a mod file."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import ClassVar

from hcnml.backends.printer import Printer
from hcnml.model.circuit import Model, Placement, PointProcess
from hcnml.model.mechanism import ENVIRONMENT, Mechanism, Scheme
from hcnml.names import Namer, identifier
from hcnml.symbolic.expression import Expr

C_KEYWORDS = """
    alignas alignof and and_eq asm auto bitand bitor bool break case catch char class compl concept const consteval
    constexpr constinit const_cast continue co_await co_return co_yield decltype default delete do double dynamic_cast
    else enum explicit export extern false float for friend goto if inline int linux long mutable namespace new noexcept
    not not_eq nullptr operator or or_eq private protected public register reinterpret_cast requires restrict return
    short signed sizeof static static_assert static_cast struct switch template this thread_local throw true try typedef
    typeid typename typeof union unix unsigned using virtual void volatile while xor xor_eq assert errno stdin stdout
    stderr math_errhandling
""".split()  # noqa: SIM905

# The translators turn each variable into a C++ macro or member, so their own identifiers are taken too.
# tests/backends/test_reserved_words.py holds these lists to NEURON's tools. Exports keep every name that works.
_TAKEN = """
    abs acos asin at_time atan atan2 b_flux boundary ceil cos cosh deflate derivs diam erf error exp expfit exprand
    exprelr f_flux fabs factorial first_time floor fmod force gauss harmonic hyperbol invert legendre log log10 max min
    net_event net_move net_send normrand perpulse perstep poisrand poisson pow printf prterr pulse ramp revhyperbol
    revsawtooth revsigmoid romberg sawtooth schedule scop_random set_seed setseed sigmoid sin sinh spline sqrt
    squarewave state_discontinuity step stepforce tan tanh threshold heaviside safeinv flag delta_t secondorder
    adams adeuler adrunge after_cvode clsoda cnexp cvode_t cvode_t_v derivimplicit euler gear heun newton runge seidel
    simeq simplex sparse data dparam param prop node neuron std container literal_value get size type id inst nt ml
    field_index mechtype initmodel modelname terminal row col cvodematsol ion_sym name next value index indexes pnt
    pp first second count order loc has_loc get_loc scopmath cache mechanism hh pas i g ina ik ena ek eca eca2
    nai nao ki ko celcius defined do_not_search dptr_field fpfield getarg gind inmat2 ivoc_help mech_type need_memb
    nmodl_file_text nmodl_filename npy_direct_func_proc prop_ion random_dpick random_ipick random_negexp random_normal
    random_setids random_setseq random_uniform register_mech register_nmodl_text_and_filename resize row_view setdata
    sparse_thread usetable add_nrn_has_net_event create_point_process destroy_point_process get_loc_point_process
    has_loc_point loc_point_process pnt_receive pnt_receive_size point_register_mech
""".split()  # noqa: SIM905

_UNSAFE = re.compile(
    r"(nrn|hoc|ion_|node_|arb_|vec_).*|.*_(t|columnindex)|[A-Z][A-Z0-9_]+|[jy][01n]|[A-Z][a-z]+_.*list"
)
_TYPES = """
    Datum DoubScal DoubVec HocParmLimits HocParmUnits HocStateTolerance Memb_list Member_func Node NPyDirectMechFunc
    NrnThread Object Point_process Prop Section SparseObj Symbol VoidFunc
""".split()  # noqa: SIM905
RESERVED_WORDS = (*C_KEYWORDS, *_TAKEN, *_TYPES, *ENVIRONMENT)
_TAKEN_IN_POINT_PROCESSES = ("ob",)
"""A channel may have these, such as a state for "open and blocked"."""
_FUNCTIONS_LIKE_START_VALUES = ("arc0at0", "exp10", "vector_new0")
"""A variable's macro may hide these, but the global x0 that comes with a state x may not."""
_PARAMETER_BLOCK = re.compile(r"^PARAMETER \{.*?\}", re.MULTILINE | re.DOTALL)
_DEFAULT = re.compile(r" = \S+")


class _NmodlNamer(Namer):
    def is_free(self, name: str) -> bool:
        return super().is_free(name) and name not in _FUNCTIONS_LIKE_START_VALUES


def nmodl_namer(taken: Iterable[str] = (), is_point: bool = False) -> Namer:
    """Give a Namer that avoids `taken` and every name that NMODL or its C++ has a use for."""
    of_role = _TAKEN_IN_POINT_PROCESSES if is_point else ()
    return _NmodlNamer([*RESERVED_WORDS, *of_role, *taken], _UNSAFE.fullmatch)


class NmodlPrinter(Printer):
    """Prints expressions as NMODL."""

    spellings: ClassVar[Mapping[str, str]] = {"and": "&&", "or": "||", "abs": "fabs", "H": "heaviside"}
    has_choice_expression = False


def suffixes(mechanisms: Iterable[Mechanism]) -> dict[Mechanism, str]:
    """Give each mechanism a SUFFIX that differs from the others in more than case.

    The prefix keeps clear of the simulator's own (pas, hh) and a user's.
    """
    namer = Namer()
    return {
        mechanism: namer.fresh_ignoring_case(f"nml_{identifier(mechanism.name)}")
        for mechanism in dict.fromkeys(mechanisms)
    }


def parameter_defaults(models: Iterable[Model]) -> dict[Mechanism, dict[str, float]]:
    """Give the values of each mechanism's uniform parameters at its first use."""
    defaults: dict[Mechanism, dict[str, float]] = {}
    for model in models:
        users: list[Placement | PointProcess] = []
        for cell_type in model.cell_types:
            users += cell_type.placements
        users += model.points
        for user in users:
            uniform = {name: value for name, value in user.parameters.items() if not isinstance(value.scale, tuple)}
            defaults.setdefault(user.mechanism, {name: model.number(value) for name, value in uniform.items()})
    return defaults


def without_defaults(mod_file: str) -> str:
    """Strip the defaults from a mod file's PARAMETER block.

    The scripts set every parameter, so mod files that differ only in their defaults can share a build.
    """
    return _PARAMETER_BLOCK.sub(lambda block: _DEFAULT.sub("", block[0]), mod_file)


def reactions(
    scheme: Scheme, spell: Callable[[str], str], rate_names: Mapping[Expr, str]
) -> list[tuple[str, str, str, str]]:
    """Give (source, target, forward rate, backward rate) for each pair of neighbouring states."""
    rates = {(step.source, step.target): rate_names[step.rate] for step in scheme.transitions}
    found = []
    while rates:
        source, target = next(iter(rates))
        forward = rates.pop((source, target))
        backward = rates.pop((target, source), "0")
        found.append((spell(source), spell(target), forward, backward))
    return found
