"""What a user declares about a model's symmetry. The engine checks it, and does the rest."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import Any, TypeAlias

from workbench.equations.complex_fields import part_names, real_names
from workbench.equations.scope import AXES
from workbench.equations.system import System
from workbench.equations.text import Text, real_number, suggestion
from workbench.errors import ModelError
from workbench.modelling.generators import Generator, Transformation


@dataclass(frozen=True)
class Translation:
    """Shifts along an axis: of a periodic domain, or of a front or pulse on a long interval.

    Parameters ---------- axis : {"x", "y", "z"}, default "x" The axis. The speed c is that of u(x −
    ct).

    Parameters
    ----------
    axis : str, optional
        "x", "y" or "z".

    Examples
    --------
    >>> Translation()
    Translation(axis='x')
    """

    axis: str = "x"


@dataclass(frozen=True)
class Rotation:
    """Rotations of a disk, an annulus, a torus or a sphere about the origin.

    The speed is angular, anticlockwise.

    Parameters
    ----------
    axis : {"x", "y", "z"}, optional
        The axis. By default it is z, and on a sphere all three are declared.

    Examples
    --------
    >>> symmetries = [Rotation()]  # the argument of a PDE on domains.disk()
    """

    axis: str | None = None

    def __repr__(self) -> str:
        return f"Rotation({'' if self.axis is None else repr(self.axis)})"


def turning_plane(rotation: Rotation) -> tuple[int, int]:
    """The axes that turn, the first towards the second."""
    k = AXES.index(rotation.axis or "z")
    return (k + 1) % 3, (k + 2) % 3


@dataclass(frozen=True)
class Gauge:
    """Rotations of the phase of a complex amplitude A. The speed ω is that of exp(iωt) A.

    Parameters
    ----------
    real : str or list of str
        A complex field, or several that turn together. With `imag`, the real part of A.
    imag : str, optional
        The imaginary part, where A is typed as two real fields.

    Examples
    --------
    >>> Gauge("u", "v")
    Gauge(real='u', imag='v')
    >>> Gauge(["E", "P"]).pairs
    [('E_re', 'E_im'), ('P_re', 'P_im')]
    """

    real: str | Sequence[str]
    imag: str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.real, list):
            object.__setattr__(self, "real", tuple(self.real))

    @property
    def fields(self) -> tuple[str, ...]:
        """The fields as they were named."""
        if self.imag is not None:
            return str(self.real), self.imag
        return self.real if isinstance(self.real, tuple) and self.real else (str(self.real),)

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """The real and the imaginary part of each amplitude."""
        if self.imag is not None:
            return [(str(self.real), self.imag)]
        return [part_names(name) for name in self.fields]


@dataclass(frozen=True)
class Conserved:
    """A conserved quantity, whose mean is held along branches.

    Linear ones are found without this. Declare one to choose its level, or if it is not linear.

    Parameters
    ----------
    density : str
        The expression whose mean the dynamics keeps.
    value : float or str, optional
        The level: a number or a parameter's name. By default the guess decides.

    Examples
    --------
    >>> Conserved("u + v", "total")
    Conserved(density='u + v', value='total')
    """

    density: str
    value: float | str | None = None


@dataclass(frozen=True)
class Constraint:
    """Hold the mean of a density over space and time at a value, by varying a parameter.

    Parameters ---------- density : str An expression in the fields. free : str The parameter that
    varies. value : float or str or None, default 0 A number or a parameter's name. With None the
    guess decides.

    Parameters
    ----------
    density : str
        The expression whose mean is held.
    free : str
        The parameter that is solved for.
    value : float or str, optional
        A number or a parameter's name. With None the guess decides.

    Examples
    --------
    >>> Constraint("u", free="a", value=0.3).free
    'a'
    """

    density: str
    free: str
    value: float | str | None = 0.0


@dataclass(frozen=True)
class Reflection:
    """Mirroring in an axis about the domain's centre, with fields that change sign or swap.

    Parameters
    ----------
    axis : str, optional
        The coordinate that is reversed. Without one, only the fields change.
    odd : str or list of str, optional
        The fields that change sign.
    swap : pair of str, or list of pairs, optional
        The fields that are exchanged.

    Raises
    ------
    ModelError
        If `odd` or `swap` has another form.

    Examples
    --------
    >>> Reflection(odd="u")  # u → −u
    Reflection(axis=None, odd=('u',), swap=())
    """

    axis: str | None = None
    odd: str | Sequence[str] = ()
    swap: Sequence[str] | Sequence[Sequence[str]] = ()

    def __post_init__(self) -> None:
        try:
            odd = (self.odd,) if isinstance(self.odd, str) else tuple(self.odd)
            pairs = [self.swap] if self.swap and isinstance(self.swap[0], str) else self.swap
            swap = tuple((first, second) for first, second in map(list, pairs))
        except (TypeError, ValueError, KeyError):
            raise ModelError(
                "Write a reflection as Reflection('x', odd=['u'], swap=[('v', 'w')])."
            ) from None
        object.__setattr__(self, "odd", odd)
        object.__setattr__(self, "swap", swap)


@dataclass(frozen=True)
class Dihedral:
    """The rotations and mirrors of a regular polygon about the domain's centre.

    One mirror is y → −y.

    Parameters
    ----------
    order : int
        The polygon's number of sides.
    vectors : list of pairs of str, optional
        Pairs of fields that turn with the plane.

    Raises
    ------
    ModelError
        If the order is not a whole number from 1 to 64.

    Examples
    --------
    >>> Dihedral(4, vectors=[("u", "v")]).vectors
    (('u', 'v'),)
    """

    order: int
    vectors: Sequence[Sequence[str]] = ()

    def __post_init__(self) -> None:
        order = real_number(self.order, "the order of Dihedral", "a whole number")
        if not (order.is_integer() and 1 <= order <= 64):
            raise ModelError(f"The order of Dihedral must be from 1 to 64, not {self.order!r}.")
        object.__setattr__(self, "order", int(order))
        object.__setattr__(self, "vectors", Reflection(swap=self.vectors).swap)


Continuous: TypeAlias = Translation | Rotation | Gauge | Generator
Finite: TypeAlias = Reflection | Dihedral | Transformation
Symmetry: TypeAlias = Continuous | Conserved | Constraint | Finite

_KINDS = {kind.__name__: kind for kind in Symmetry.__args__}


def on_sphere(given: Any) -> list[Any]:
    """The argument `symmetries`, with all three rotations in place of one without an axis."""
    return [
        each
        for item in _listed(given)
        for each in (map(Rotation, AXES) if item == Rotation() else [item])
    ]


def _listed(given: Any) -> Sequence[Any]:
    return () if given is None else given if isinstance(given, list | tuple) else [given]


def declared(
    given: Iterable[Symmetry] | Symmetry | None, system: System, complex_fields: Sequence[str] = ()
) -> tuple[Symmetry, ...]:
    """The argument `symmetries` of a model, with its names checked."""
    items = _listed(given)
    if Rotation() in items:
        items = [item for item in items if item != Rotation("z")]
    for item in items:
        if not isinstance(item, Symmetry):
            raise ModelError(f"{item!r:.60} is no symmetry. Use one of {', '.join(_KINDS)}.")
        if isinstance(item, Generator | Transformation):
            raise ModelError(
                f"{item} is for hand-written models. In typed equations, declare such as "
                "Translation, Gauge or Reflection."
            )
        _check_names(item, system, complex_fields)
    if any(isinstance(item, Continuous) for item in items):
        for name in (*system.parameters, *system.observables):
            if name.startswith(("speed_", "shift_")):
                raise ModelError(
                    f"'{name}' cannot be used beside a continuous symmetry, whose columns begin "
                    "with 'speed_' and 'shift_'. Choose another name."
                )
    return tuple(dict.fromkeys(items))


def _check_names(item: Symmetry, system: System, complex_fields: Sequence[str]) -> None:
    def known(name: object, names: Iterable[str], noun: str, plural: str) -> None:
        if name not in list(names):
            raise ModelError(
                f"Unknown {noun} {name!r} in {item}. {suggestion(name, names, plural)}"
            )

    fields: list[str] = []
    if isinstance(item, Translation | Reflection) and (item.axis or isinstance(item, Translation)):
        known(item.axis, AXES[: system.dimension], "axis", "axes")
    if isinstance(item, Rotation | Dihedral) and system.dimension < 2:
        raise ModelError(f"{item} needs a domain in the plane or in space.")
    if isinstance(item, Rotation) and item.axis is not None:
        known(item.axis, AXES if system.dimension == 3 else "z", "axis", "axes")
    if isinstance(item, Gauge):
        for name in item.fields if item.imag is None else ():
            known(name, complex_fields, "complex field", "complex fields")
        fields = [name for pair in item.pairs for name in pair]
    if isinstance(item, Reflection | Dihedral):
        pairs = item.swap if isinstance(item, Reflection) else item.vectors
        fields = real_names((name for pair in pairs for name in pair), complex_fields)
        if any((a in complex_fields) != (b in complex_fields) for a, b in pairs):
            raise ModelError(f"{item} pairs a complex field with a real one.")
    if len(set(fields)) < len(fields):
        raise ModelError(f"{item} names a field twice. Pair different fields.")
    for name in [*fields, *real_names(getattr(item, "odd", ()), complex_fields)]:
        known(name, system.equations, "field", "fields")
    if isinstance(item, Conserved | Constraint):
        scope = system.scope()
        scope.scalar(Text.of(item.density, f"the density of {type(item).__name__}"))
        if scope.reductions:
            raise ModelError(f"{item} takes the mean itself. Give only what stands under it.")
        if isinstance(item.value, str):
            known(item.value, system.parameters, "parameter", "parameters")
        elif item.value is not None:
            real_number(item.value, f"the value of {item}")
    if isinstance(item, Constraint):
        known(item.free, system.parameters, "parameter", "parameters")


def to_data(symmetries: Sequence[Symmetry]) -> list[dict[str, Any]]:
    return [
        {"kind": type(s).__name__, "arguments": [] if s == Rotation() else _plain(astuple(s))}
        for s in symmetries
    ]


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return value if value is None or isinstance(value, str | int) else float(value)


def from_data(data: Iterable[Mapping[str, Any]]) -> list[Symmetry]:
    return [_KINDS[item["kind"]](*item["arguments"]) for item in data]
