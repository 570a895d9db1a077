"""The finite element discretisation of a system: its spaces, quadrature and assembled forms."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property

import numpy as np
from scipy import sparse

from workbench.arrays import Array, Sparse
from workbench.deferred import sympy
from workbench.equations.forms import Forms, Test, VariationParts
from workbench.equations.kernel import Kernel
from workbench.equations.symbols import VALUE, Expression, Quantity, has_rate, quantities
from workbench.equations.system import System
from workbench.errors import ModelError
from workbench.fem.assembly import MatrixForm, Pair, VectorForm
from workbench.fem.boundary import Condition
from workbench.fem.closure import check_orders
from workbench.fem.geometry import Geometry
from workbench.fem.lagrange import Space
from workbench.fem.memory import require_room_for
from workbench.fem.nonlocal_terms import NonlocalTerms, convolutions
from workbench.fem.pattern import Pairing, Pattern
from workbench.fem.pressure import PressureBoundary, check_elements, pressures
from workbench.fem.reductions import point_region
from workbench.fem.regions import Region, spread
from workbench.fem.resolution import Resolution
from workbench.fem.slices import MatrixStack, Slices, Variation, extent
from workbench.fem.spectral import SpectralPairing, SpectralSpace, check_spectral, interior_rule
from workbench.fem.traces import TraceSpace, common_facets
from workbench.fem.unknowns import KernelInputs, Prescribed, Unknowns
from workbench.fem.weakform import INTERIOR, WeakForm, fix_level, is_bounded, weak_form
from workbench.mesh.mesh import Domain

MAX_CELL_ENTRIES = 400_000_000  # of all the cells' matrices for one field: some 10 GB to sort
_CHUNK = 2**18  # values at quadrature points in one pass, so that temporaries stay in cache
_PIECES = 8  # of a segment, for quadrature where a coefficient changes within a cell

_Directions = tuple[VariationParts, ...]


class Discretisation:
    """Everything is built when it is first needed, and then kept."""

    def __init__(
        self,
        domain: Domain,
        system: System,
        conditions: Sequence[Condition],
        orders: Mapping[str, int],
        discontinuous: Sequence[str],
        geometry: Geometry,
        like: Unknowns | None = None,
    ) -> None:
        """With `like`, the rows are any expressions, over unknowns that are prescribed as those."""
        self.order = max(orders.values())
        entries = len(domain.cells) * len(domain.shape.nodes(self.order)) ** 2
        if entries > MAX_CELL_ENTRIES:
            raise ModelError(
                f"{len(domain.cells):,} cells of order {self.order} have {entries:.2g} matrix "
                f"entries a field; the limit is {MAX_CELL_ENTRIES:.0e}. Use a coarser mesh."
            )
        require_room_for(domain, orders.values())
        for condition in conditions:
            domain.part(condition.part)
        self.mesh = domain if self.order == 2 else replace(domain, curved=None)
        self.interior = Region.interior(self.mesh, self.order)
        self.volume = float(self.interior.weights.sum())
        self.resolution = Resolution(self.mesh, self.interior, system, geometry)
        form = weak_form(system, conditions, geometry, self.volume, self.resolution, domain)
        if like is None and is_bounded(domain):
            check_orders(system.scope(), list(system.equations), form.balances)
        if form.patches:
            self.mesh = replace(self.mesh, parts={**domain.parts, **form.patches})
        if domain.spectral:
            check_spectral(pressures(form, len(orders), system.dimension), discontinuous)
            self.interior = interior_rule(self.mesh)
        elif self.resolution.found_unresolved and domain.dimension == 1:
            self.interior = Region.interior(self.mesh, self.order, _PIECES)
        self.means, self.balances = form.means, form.balances
        self.rates_on_right = any(
            has_rate(sympy.Tuple(b.source, *b.flux, *(term for _, term in b.inflow)))
            for b in form.balances
        )
        self.regions = [self.interior]
        self.regions += [
            Region.facets(self.mesh, self.order, self.mesh.part(part)) for part in form.parts
        ]
        self.regions += [point_region(self.mesh, place, geometry) for place in form.places[::-1]]
        by_order = {order: Space.lagrange(self.mesh, order) for order in set(orders.values())}
        if domain.spectral:
            by_order = dict.fromkeys(by_order, SpectralSpace.on(self.mesh))
        self.spaces = {name: by_order[order] for name, order in orders.items()}
        self.spaces |= {name: Space.lumped(self.mesh) for name in system.lumped}
        trace = cache(lambda bulk, part: TraceSpace.of(bulk, common_facets(self.mesh, [part])))
        self.spaces |= {n: trace(self.spaces[n], p) for n, p in system.surface_fields.items()}
        # The region over which each field is integrated.
        self.homes = [
            1 + form.parts.index(form.overlap(domain, [part])) if part else INTERIOR
            for part in map(system.surface_fields.get, orders)
        ]
        if discontinuous:
            _check_discontinuous(form, list(orders), discontinuous, self.mesh)
            self.spaces |= dict.fromkeys(discontinuous, Space.discontinuous(self.mesh))
        self._prepare_pressures(form, system, geometry)
        spaces = [*self.spaces.values(), *[Space.constants(self.mesh)] * len(form.means)]
        terms = [] if like else convolutions(system, spaces, self.interior, geometry)
        spaces += [Space.numbers(self.mesh, t.convolution.moments) for t in terms for _ in t.blocks]
        names = list(orders)
        self.labels = [*names, *(mean.label for mean in form.means)]  # of the blocks
        self.labels += [f"moments of {names[term.result]}" for term in terms if term.blocks]
        prescribed = like.prescribed if like else _prescribed(form, spaces, self.mesh)
        self.unknowns = Unknowns(spaces, prescribed)
        self.nonlocal_terms = NonlocalTerms(terms, self.unknowns.blocks, system) if terms else None
        self.forms = Forms(form.terms, self.unknowns.lifted)
        if self.rates_on_right and has_rate(sympy.Tuple(*self.forms.masses().values())):
            raise ModelError("The time derivatives of first-order fields must enter linearly.")
        pairing = SpectralPairing if domain.spectral else Pairing
        self._pairing: Callable[[Space, Space], Pairing] = cache(pairing)
        self.vector: Callable[[_Directions, bool], VectorForm] = cache(self._vector)
        self.matrix: Callable[[_Directions, bool], MatrixForm] = cache(self._matrix)
        self.gram: Callable[[Space], Sparse] = cache(self._gram)

    def _prepare_pressures(self, form: WeakForm, system: System, geometry: Geometry) -> None:
        p = np.array([*system.parameters.values()], float)
        found = pressures(form, len(self.spaces), system.dimension)
        self.velocity = [list(self.spaces)[k] for k in next(iter(found.values()), [])]
        for pressure, velocity in found.items():
            check_elements(self.spaces, pressure, velocity)
            enclosure = PressureBoundary(form, self.mesh, pressure, velocity, p)
            if enclosure.is_closed():
                enclosure.check_balance(list(self.spaces))
                fix_level(form, system, geometry, pressure)

    def samples(
        self, at: Slices, p: Array, variations: Sequence[Variation] = ()
    ) -> Iterator[tuple[slice, KernelInputs]]:
        """The slices, as many at a time as are quick to handle."""
        step = max(1, _CHUNK // self.interior.size)
        for start in range(0, extent(at, variations)[0], step):
            rows = slice(start, start + step)
            yield rows, KernelInputs(self.unknowns, at, p, variations, rows)

    @cached_property
    def pattern(self) -> Pattern:
        return Pattern(self.unknowns, self.forms.couplings(), self._pairing, self.unknowns.free)

    @cached_property
    def mass(self) -> MatrixForm:
        return MatrixForm(self.forms.masses(), self.regions, self.pattern)

    def _vector(self, directions: _Directions, at_rest: bool) -> VectorForm:
        terms = self.forms.varied(directions, at_rest)
        return VectorForm(terms, self.regions, self.unknowns, self._pairing)

    def _matrix(self, directions: _Directions, at_rest: bool) -> MatrixForm:
        return MatrixForm(self.forms.jacobian(directions, at_rest), self.regions, self.pattern)

    def assembled(self, terms: Mapping[Pair, Expression], sample: KernelInputs) -> Sparse:
        """One matrix on the free unknowns, with a pattern of its own."""
        couplings = {(test.number, trial.number) for test, trial in terms}
        pattern = Pattern(self.unknowns, couplings, self._pairing, self.unknowns.free)
        data = np.empty((1, len(pattern.indices)))
        MatrixForm(terms, self.regions, pattern).fill(data, sample)
        return MatrixStack(pattern.indptr, pattern.indices, data)[0]

    def _gram(self, space: Space) -> Sparse:
        """The means of products of basis functions."""
        if space.order == 0:
            return sparse.eye_array(space.size, format="csr")
        pairing, region, volume = self._pairing(space, space), self.interior, self.volume
        if isinstance(space, TraceSpace):
            region = Region.facets(self.mesh, self.order, space.facets)
            volume = region.weights.sum()
        return pairing.matrix(pairing.unit(region, VALUE, VALUE)[:, 0] / volume)

    @cached_property
    def _principal(self) -> tuple[list[tuple[Test, Quantity]], Kernel]:
        terms = {pair: -c for pair, c in self.forms.jacobian((), at_rest=True).items()}
        terms = {(i, j): c for (i, j), c in terms.items() if i.axis == j.axis != VALUE}
        terms = {p: c for p, c in (terms | self.forms.masses()).items() if p[0].region == INTERIOR}
        terms = {(i, j): c for (i, j), c in terms.items() if j.number < len(self.spaces)}
        if any(j.source.rate and (i.axis, j.axis) != (VALUE, VALUE) for i, j in terms):
            terms = {}  # derivatives in the mass slow the short waves, so diffusion tells nothing
        return list(terms), Kernel(terms.values())

    @cached_property
    def principal_parameters(self) -> list[int] | None:
        """The parameters on which the principal part depends; None if it depends on the state."""
        inputs = self._principal[1].inputs
        if any(q.kind not in ("parameter", "coordinate", "region", "time") for q in inputs):
            return None
        return [q.number for q in inputs if q.kind == "parameter"]

    def principal_part(self, sample: KernelInputs) -> tuple[Array, Array]:
        """The coefficients of diffusion along each axis in turn, and of the mass, at the points."""
        terms, kernel = self._principal
        count, axes = len(self.spaces), self.mesh.dimension
        values = list(sample.run(kernel, self.interior))
        points = self.interior.size if any(np.size(c) > 1 for c in values) else 1
        matrices = np.zeros((axes + 1, points, count, count))
        for (i, j), c in zip(terms, values, strict=True):
            # VALUE is −1, so the mass comes last.
            matrices[i.axis, :, i.number, j.number] = spread(c, points)[:, 0]
        return np.concatenate(list(matrices[:axes])), np.tile(matrices[VALUE], (axes, 1, 1))


def _prescribed(form: WeakForm, spaces: Sequence[Space], mesh: Domain) -> list[Prescribed]:
    """The Dirichlet values, and 0 for each multiplier away from its part of the boundary."""
    given = [Prescribed(k, spaces[k].nodes_on(mesh.part(p)), g) for k, p, g in form.values]
    idle = {s.multiplier: np.ones(spaces[s.multiplier].size, bool) for s in form.supports}
    for number, part, unless in form.supports:
        space = spaces[number]
        taken = [space.node_coefficients[c.nodes] for c in given if c.number in unless]
        own = space.node_coefficients[space.nodes_on(mesh.part(part))]
        idle[number][np.setdiff1d(own, np.concatenate([own[:0], *taken]))] = False
    return given + [
        Prescribed(k, spaces[k].originals[mask], sympy.S.Zero) for k, mask in idle.items()
    ]


def _check_discontinuous(
    form: WeakForm, fields: Sequence[str], names: Sequence[str], mesh: Domain
) -> None:
    if mesh.shape.is_simplex:
        raise ModelError(
            f"On {mesh.shape.name} cells a discontinuous linear pressure and a quadratic velocity "
            "are an unstable pair: they fail the inf-sup condition. Use a continuous pressure "
            "(Taylor–Hood elements), or a mesh of quadrilaterals or hexahedra."
        )
    needed = {test.number for test, term in form.terms.items() if test.axis != VALUE and term != 0}
    if needed:  # without any transport the model only projects, and gradients within cells will do
        needed |= {q.number for q in quantities(*form.terms.values()) if q.axis != VALUE}
    for name in names:
        if fields.index(name) in needed | {k for k, _, _ in form.values}:
            raise ModelError(
                f"'{name}' is discontinuous, so it can have no gradient, no div in its equation "
                f"and no Dirichlet value. Write its gradient as in div([{name}, 0])."
            )
