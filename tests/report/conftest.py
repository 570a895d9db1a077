import pytest

from workbench import PDE, Study, domains

AWKWARD = "<script>document.title = 'run'</script> $x_ \"it's\"\n```\n<b>$a$</b> {{ 7*7 }}"


@pytest.fixture(scope="package")
def study():
    """Steady states, orbits, a curve, a trajectory and a failed run, with awkward labels."""
    model = PDE(
        domains.interval(0, 1, cells=4),
        {"u": "laplace(u) + g*u - v", "v": "laplace(v) + g*v + u"},
        {"r": -0.5, "a": 0.0},
        where={"g": "r - a^2 - u^2 - v^2"},
        observables={"=energy": "mean(u^2 + v^2)"},
    )
    study = Study(model, max_step=0.2)
    rest = study.start("r").run(to=0.5)
    hopf = rest.special("hopf")[0]
    cycles = hopf.switch().run(steps=3)
    hopf.follow("a").run(steps=3)
    trajectory = study.simulate(1, {"u": "x"}, samples=4)
    for item in (study, rest, hopf, trajectory):
        item.name = item.note = AWKWARD
    cycles.name, cycles.note = "=1+1", " @SUM(A1)\x1b"
    return study
