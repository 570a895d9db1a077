"""Waves, fronts and conserved quantities: closed forms and spectral calculations."""

from math import pi, sqrt

import numpy as np
from _rows import located
from workbench.models import fronts, mass_conservation, periodic_ginzburg_landau, schnakenberg
from workbench.models.kuramoto_sivashinsky import kuramoto_sivashinsky
from workbench.models.spirals import spirals

from workbench import PDE, Study, Translation, domains


def ring():
    """Ginzburg–Landau equation on a ring."""
    mesh = "96 quadratic"
    double = Study(periodic_ginzburg_landau.on_a_ring(96)).start("r").run(to=1.2).special()[1]
    yield from located("double Hopf", [double], [1], mesh)
    wave = double.switch("travelling wave").run(to=1.4)
    yield from located("travelling wave, fold", wave.special("fold"), [0.75], mesh)
    yield from located("travelling wave, Hopf", wave.special("hopf"), [0.7500625, 1.2116239], mesh)


def modulated_waves():
    """Modulated waves on a ring, against the guide's approximate value."""
    double = Study(periodic_ginzburg_landau.on_a_ring(16)).start("r").run(to=1.2).special()[1]
    hopf = double.switch("travelling wave").run(to=0.8).run(to=0.81).special("hopf")[0]
    branch = hopf.switch()
    # A standing wave, seen from a frame that moves half a wavelength in half its period.
    while abs(branch[-1].speeds["x"] * branch[-1].period - pi) > 0.02 and len(branch) < 80:
        branch.run(steps=1)
    yield "they meet the standing waves: r", 0.89, branch[-1].parameters["r"], "16 quadratic"


def cylinder_and_disk():
    """Ginzburg–Landau equation on a cylinder and a disk."""
    study = Study(periodic_ginzburg_landau.on_a_cylinder(24), max_step=0.3)
    (triple,) = study.start("r", parameters={"r": 0.9}).run(to=1.1).special()
    yield from located("triple Hopf", [triple], [1], "24 × 24 quadratic")
    yield "its multiplicity", 3, triple.multiplicity, "24 × 24 quadratic"
    hopf = (
        Study(periodic_ginzburg_landau.on_a_disk(0.2), max_step=0.3)
        .start("r")
        .run(to=1.9)
        .special()
    )
    yield from located(
        "disk, Hopf", hopf[1:], [0.3434745, 0.9451608, 1.4875946, 1.7883177], "quadratic, size 0.2"
    )


def spiral_onsets():
    """Spirals on the unit disk."""
    hopf = Study(spirals(size=0.05), max_step=0.3).start("r").run(to=0.1).special()
    references = [(-0.210609, 0.968209), (-0.142342, 0.967034), (-0.045972, 0.964870)]
    references += [(-0.002046, 0.9616), (0.078101, 0.961759)]
    yield from located("Hopf", hopf, references, "quadratic, size 0.05")


def conserved_mass():
    """Mass conservation."""
    study, golden = Study(mass_conservation.mass_conservation(60)), mass_conservation.GOLDEN
    hopf = study.start("alpha", mass_conservation.FLAT).run(to=-8).special("hopf")
    references = [(-(golden**2) - 2 * k**2, k * sqrt(20 * golden**2 - k**2)) for k in (0.5, 1, 1.5)]
    yield from located("Hopf", hopf, references, "60 quadratic")


def kuramoto_sivashinsky_cells():
    """Kuramoto–Sivashinsky equation."""
    mesh = "192 quadratic"
    onsets = Study(kuramoto_sivashinsky(192), max_step=0.12).start("alpha").run(to=0.04).special()
    yield from located("branch point", onsets, [(2 / k / pi) ** 2 for k in (1, 2, 3)], mesh)
    one, two, three = (
        point.switch().run(to=to) for point, to in zip(onsets, (0.11, 0.05, 0.023), strict=True)
    )
    yield from located("k = 1, drift", one.special(), [0.124666], mesh)
    hopf = one.special()[0].switch().run(to=0.09).special("hopf")
    yield from located("travelling wave, Hopf", hopf, [(0.0931833, 7.99423)], mesh)
    yield "its speed", 1.5203, abs(hopf[0].speeds["x"]), mesh
    yield from located("k = 2, turns stable", two.special("branch")[-1:], [0.0718715], mesh)
    yield from located("k = 2, Hopf", two.special("hopf"), [(0.0534232, 8.25835)], mesh)
    yield from located("k = 3, branch point", three.special("branch")[-1:], [0.0318434], mesh)
    yield from located("k = 3, double Hopf", three.special("hopf"), [(0.0242862, 15.3056)], mesh)


def travelling_fronts():
    """Fronts."""
    drifts = []
    for eps in 0.1, 0.05, 0.025:
        study = Study(fronts.fitzhugh_nagumo_front(round(80 / eps), eps=eps), max_step=0.3)
        branch = study.start("p4", fronts.STANDING_FRONT, {"p4": 0.8}).run(to=1.1)
        drifts.append(branch.special()[0].parameters["p4"])
    limit = (drifts[0] - 6 * drifts[1] + 8 * drifts[2]) / 3
    yield "FitzHugh–Nagumo, drift as ε → 0: p4", sqrt(8) / 3, limit, "from ε = 0.1, 0.05, 0.025"
    # On (−25, 25) the fourth digit depends on where the front stands. The references do not say,
    # so the place is taken from their speed at a = 0.18.
    mesh, study = "400 quadratic", Study(fronts.autocatalytic_front(400), max_step=0.3)
    centred = study.start("a", fronts.REACTION_FRONT)[0]
    yield "autocatalytic, speed at a = 0.18", 0.2625239, centred.speeds["x"], mesh
    moved = centred.start(Translation("x")).run(to=2, max_step=0.03).table
    shift = np.interp(-0.2625239, -moved["speed_x"], moved["shift_x"])
    branch = centred.start(Translation("x")).run(to=shift)[-1].start("a").run(to=0.15)
    mesh += f", moved by {shift:.2f} to that speed"
    yield from located("autocatalytic, Hopf", branch.special(), [(0.1586187, 0.0744225)], mesh)
    yield "its speed", 0.2695586, branch.special()[0].speeds["x"], mesh


def pulsating_front():
    """The modulated front below a = 0.11, where the paper's constraint makes it seem unstable."""
    study = Study(fronts.autocatalytic_front(150))
    front = study.start("a", fronts.REACTION_FRONT)[0]
    pulses = front.simulate(700, parameters={"a": 0.1}, freeze=True, tolerance=1e-5)
    orbit = study.start_orbit("a", pulses, time_tolerance=1e-3)[0]
    yield "unstable multipliers at a = 0.1", 0, orbit.unstable, "150 quadratic"


def swaying_cells():
    """Kuramoto–Sivashinsky orbits, against the guide's value on a coarse mesh."""
    onset = Study(kuramoto_sivashinsky(64), max_step=0.12).start("alpha").run(to=0.08).special()[1]
    orbits = onset.switch().run(to=0.05).special("hopf")[0].switch().run(to=0.0478)
    yield from located(
        "k = 2, orbits lose stability", orbits.special("branch"), [0.0486], "64 quadratic"
    )


def meandering_spirals():
    """Meandering spirals at α = 1, δ = 0.25, against the guide's account."""
    study = Study(spirals(size=0.08, alpha=1, delta=0.25), max_step=0.2, eigenvalues=2)
    double = next(p for p in study.start("r").run(to=-0.2).special() if p.multiplicity == 2)
    waves, mesh = double.switch("rotating wave").run(to=1), "quadratic, size 0.08"
    first, *later = waves.special("hopf")
    where = f"{mesh}; at r = {first.parameters['r']:.4f}"
    yield "stabilised by a subcritical Hopf point", 1, first.criticality == "subcritical", where
    yield "its frequency over the spiral's", 1, first.frequency / first.speeds["rotation"], mesh
    # The guide sees no more. The growth rates are small, so see whether refinement removes them.
    places = [f"{p.parameters['r']:.4f}, refined {p.refine().parameters['r']:.4f}" for p in later]
    growth = waves[-1].eigenvalues()[0].real
    where = f"not the mesh's: r = {'; '.join(places)}; growth rate {growth:.1e} at r = 1"
    yield "further Hopf points up to r = 1", 0, len(later), where


def breather():
    """Breather."""
    study = Study(fronts.breather(150), max_step=0.2)
    pulses = study.start("delta", study.simulate(300, fronts.PULSE_SEED).final).run(to=0.005)
    yield from located("Hopf", pulses.special(), [(0.005373977, 0.01197386)], "150 quadratic")
    # The orbits are even in x, so half the interval holds them.
    half = {"domain": domains.interval(0, 50, cells=100), "symmetries": None}
    even = Study(PDE(**study.model.arguments() | half), max_step=0.2)
    pulse = even.simulate(300, fronts.PULSE_SEED).final
    orbits = even.start_orbit(
        "delta", even.simulate(4000, pulse, {"delta": 0.0046}, tolerance=1e-5)
    )
    mesh = "100 quadratic on (0, 50)"
    for delta, period in (0.0046, 487.077), (0.0045, 462.465):
        yield f"period at δ = {delta}", period, orbits.run(to=delta)[-1].period, mesh
    while not orbits.special("fold") and len(orbits) < 100:
        orbits.run(steps=1)
    yield from located("fold of orbits, just below", orbits.special("fold"), [0.0044], mesh)
    # A period doubling in an odd mode would show only on the whole interval.
    flips, places = len(orbits.special("period_doubling")), np.abs(study.model.nodes())
    mirror = even.model.probe("u", places)
    for point in (
        min(orbits, key=lambda p: abs(p.parameters["delta"] - d))
        for d in (0.0046, 0.00445, 0.00441)
    ):
        fields = point.fields_at(point.period * np.arange(256) / 256)
        guess = {name: values @ mirror.T for name, values in fields.items()}
        whole = study.start_orbit("delta", guess, point.period, point.parameters)[0]
        flips += np.count_nonzero(whole.multipliers().real < -0.5)
    yield "multipliers below −0.5 before the fold", 0, flips, "150 quadratic, at three orbits"


def turing_onset():
    """Schnakenberg system."""
    study = Study(schnakenberg.schnakenberg(cells=30, order=2), max_step=0.3)
    found = study.start("lambda", schnakenberg.FLAT).run(to=3.19).special()
    yield from located("Turing onset", found, [3.20848446], "30 × 30 quadratic")


CASES = [
    ring,
    modulated_waves,
    cylinder_and_disk,
    spiral_onsets,
    conserved_mass,
    kuramoto_sivashinsky_cells,
    travelling_fronts,
    pulsating_front,
    swaying_cells,
    meandering_spirals,
    breather,
    turing_onset,
]
