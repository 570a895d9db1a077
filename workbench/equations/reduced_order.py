"""A system with the equations of its auxiliary fields added.

An auxiliary field is named as it would be typed, such as "dt(w)" or "laplace(u)".
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from workbench.deferred import sympy
from workbench.equations.auxiliary import Auxiliary
from workbench.equations.calculus import placeholders
from workbench.equations.complex_fields import real_system
from workbench.equations.symbols import field
from workbench.equations.system import System, parameter_values
from workbench.equations.text import Derived, Text

_NAMES = {
    "velocity": "dt({})",
    "laplacian": "laplace({})",
    "divergence": "div(…)",
    "operand": "operand of convolve",
    "convolution": "convolve(…)",
    "multiplier": "boundary flux of {}",
}


def solved_system(typed: System) -> System:
    """The real system of first order in time."""
    system = real_system(typed)
    system = _with_velocities(system) if system.second_order else system
    system.check_definitions()
    return system


def _with_velocities(system: System) -> System:
    """m w_tt = f becomes w_t = v and m v_t = f."""
    for name in system.second_order:
        system = extended(
            system, Auxiliary("velocity", list(system.equations).index(name), sympy.S.One)
        )
    velocities = dict(zip(system.second_order, system.hidden, strict=True))
    equations, mass = dict(system.equations), dict(system.mass)
    for name, velocity in velocities.items():
        equations[name], equations[velocity] = equations[velocity], equations[name]
        del mass[velocity]
        if name in mass:
            mass[velocity] = {velocities.get(j, j): m for j, m in mass.pop(name).items()}
    lumped = (*system.lumped, *(velocities[n] for n in system.lumped if n in velocities))
    parts = dict(system.surface_fields)
    parts |= {velocities[n]: part for n, part in parts.items() if n in velocities}
    system = replace(system, lumped=lumped, surface_fields=parts)
    return replace(system, equations=equations, mass=mass, second_order=())


def rewritten(system: System, arguments: Mapping[str, Any]) -> System:
    """The same fields with the texts and parameters of these arguments, as of a model."""
    equations = {
        name: text if text.content == new else Text(new, text.place)
        for (name, text), new in zip(
            system.equations.items(), arguments["equations"].values(), strict=True
        )
    }
    return replace(
        system,
        equations=equations,
        parameters=parameter_values(arguments["parameters"]),
        mass=system.mass if arguments["mass"] else {},
        observables=system.observables if arguments["observables"] else {},
        angles=(),
    )


def extended(system: System, auxiliary: Auxiliary) -> System:
    """With one more field. The kernel's part of a convolution's equation is not pointwise, and a
    multiplier has its equation on the boundary, so both are added in the discretisation."""
    role, parent, expression = auxiliary
    fields, own = list(system.equations), field(len(system.equations))
    stem = name = _NAMES[role].format("" if parent is None else fields[parent])
    while name in fields:
        name = f"{stem} {len(fields)}"
    if role == "laplacian" and parent is not None:
        gradient = (field(parent, axis) for axis in range(system.dimension))
        right = placeholders.Divergence(*gradient) - own / expression
    else:
        rights = {"velocity": own, "convolution": -own, "multiplier": sympy.S.Zero}
        right = rights.get(role, expression - own)
    return replace(
        system,
        equations={**system.equations, name: Derived(name, f"the field {name}", right)},
        mass={**system.mass, name: dict[str, Text]()},
        auxiliaries=(*system.auxiliaries, auxiliary),
    )
