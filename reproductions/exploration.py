"""Diagrams drawn by `Study.explore` from one start.

The references are closed forms, the flat Brusselator's dispersion relation, and what section 3.1.2
and Figure 7 of Uecker's user guide on Hopf bifurcation with pde2path (2021) say of its orbits.
"""

from math import pi

from _rows import located
from workbench.models.brusselator import FLAT, extended_brusselator

from workbench import PDE, Dirichlet, Study, domains


def explored_chafee_infante():
    """Exploring the Chafee–Infante equation."""
    mesh = "60 quadratic"
    model = PDE(
        domains.interval(0, pi, cells=60),
        {"u": "laplace(u) + lambda*u - u**3"},
        parameters={"lambda": 0},
        boundary={"u": Dirichlet(0)},
        order=2,
    )
    study = Study(model)
    study.start("lambda")
    found = study.explore(bounds=(0, 30))
    yield "new branches", 5, len(found.branches), mesh
    yield "halves left out as mirror images", 5, len(found.equivalent), mesh
    origins = [branch.parent for branch in found.branches]
    yield from located("origin of branch", origins, [k**2 for k in range(1, 6)], mesh)


def brusselator_diagram():
    """Breadth first, the first waves' offshoots open depth 2. The guide has no more of it."""
    study = Study(extended_brusselator(cells=20), max_step=0.25)
    study.start("b", FLAT)

    def stop_beyond_the_guide():
        parent = study.branches[-1].parent
        if parent is not None and parent.branch.id > 1:
            study.stop()

    forget = study.subscribe(stop_beyond_the_guide)
    study.explore(bounds=(2.75, 3.2), depth=2, time_tolerance=1e-3)
    forget()
    return study


def explored_brusselator():
    """Exploring the extended Brusselator."""
    mesh = "20 quadratic"
    flat, *others = brusselator_diagram().branches
    cycles = [b for b in others if b.kind == "orbit" and b.parent.branch == flat]
    hopf = [(2.7901338, 1.009298), (2.8500098, 0.9260077), (2.9311817, 1.0942107)]
    yield from located("origin of orbit branch", [b.parent for b in cycles], hopf, mesh)
    patterns = [b for b in others if b.kind == "steady" and b.parent.branch == flat]
    turing = [2.9117602, 2.9249337, 2.9396283]
    yield from located("origin of Turing branch", [b.parent for b in patterns], turing, mesh)
    offshoots = [b for b in others if b.parent.branch == cycles[0]]
    yield "pitchforks on the first orbit branch", 2, len(cycles[0].special("branch")), mesh
    yield "branches that leave them", 2, len(offshoots), mesh


def second_offshoot():
    """The Brusselator's second offshoot, against the guide's account.

    It is a loop that touches another branch in a pitchfork. The guide's account fits that other
    branch, onto which a fixed time mesh that unfolds the pitchfork would lead.
    """
    mesh, study = "50 quadratic", Study(extended_brusselator(cells=50), max_step=0.12)
    waves = study.start("b", FLAT).run(to=2.82).special()[0].switch().run(to=3.2)
    loop = waves.special("branch")[1].switch()
    while not loop.special("branch") and len(loop) < 60:
        loop.run(steps=1)
    tip = loop.special("branch")[0]
    halves = [tip.switch(side=side) for side in (1, -1)]
    other = min(halves, key=lambda half: half[0].parameters["b"]).run(to=3.3)
    where = f"{mesh}; on the branch that it meets at b = {tip.parameters['b']:.4f}"
    torus = other.special("torus")[-1]
    yield "unstable multipliers before a torus point", 3, torus.lineage()[-2].unstable, where
    where = f"{mesh}; at b = {torus.parameters['b']:.4f}"
    yield "and after it", 1, torus.unstable, where
    last = abs(other[-1].multipliers()[0])
    yield "the last one at b = 3.3, near which the guide has it enter", 1, last, mesh


CASES = [explored_chafee_infante, explored_brusselator, second_offshoot]
