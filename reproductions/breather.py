"""The breathing pulse of the FitzHugh–Nagumo system, against a cosine series."""

from _rows import Mesh, Row
from references.fronts import Breather
from workbench.models import fronts

from workbench import PDE, Study, domains

WAVE_NUMBER = 1  # of the pulse's flanks


def breather():
    """Breather.

    The fold of orbits is known from time stepping only to lie just below δ = 0.0044. The period
    doubling belongs to a mode that is odd in x: the shift of a pulse that feels the walls.
    """
    spectral, whole = Breather(), Mesh("150 quadratic", 2 / 3, WAVE_NUMBER)
    study = Study(fronts.breather(150), max_step=0.2)
    pulses = study.start("delta", study.simulate(300, fronts.PULSE_SEED).final).run(to=0.005)
    yield from whole.located("Hopf", pulses.special("hopf"), [spectral.hopf()])
    pulse, coarse = study.simulate(300, fronts.PULSE_SEED).final, Breather(64)
    wide, near = (
        study.start_orbit("delta", study.simulate(5000, pulse, {"delta": delta}, tolerance=1e-4))
        for delta in (0.0046, 0.00504)
    )
    multiplier = wide[0].multipliers()[0].real
    odd = coarse.orbit(0.0046)[1]
    yield whole.row("multiplier at δ = 0.0046", odd, multiplier)
    yield whole.count("unstable multipliers at δ = 0.0046", 1, wide[0].unstable)
    flips = near.run(to=0.005055, first_step=1, max_step=1).special("period_doubling")
    # The scale is the range of δ within which the orbits change from small to wide.
    yield from whole.located("period doubling", flips, [coarse.period_doubling()], scale=5e-4)
    # The orbits are even in x, so half the interval holds them.
    half = {"domain": domains.interval(0, 50, cells=100), "symmetries": None}
    even = Study(PDE(**study.model.arguments() | half), max_step=0.2)
    pulse = even.simulate(300, fronts.PULSE_SEED).final
    orbits = even.start_orbit(
        "delta", even.simulate(4000, pulse, {"delta": 0.0046}, tolerance=1e-5)
    )
    mesh = Mesh("100 quadratic on (0, 50)", 1 / 2, WAVE_NUMBER)
    for delta in 0.0046, 0.0045:
        period = orbits.run(to=delta)[-1].period
        yield mesh.row(f"period at δ = {delta}", spectral.orbit(delta)[0], period)
    while not orbits.special("fold") and len(orbits) < 100:
        orbits.run(steps=1)
    (fold,) = orbits.special("fold")
    yield Row("fold of orbits: delta", 0.0044, fold.parameters["delta"], 5e-5, mesh.text)


CASES = [breather]
