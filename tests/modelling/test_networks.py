"""Networks and lattices against closed forms and against the same equations written out."""

import tomllib

import networkx as nx
import numpy as np
import pytest

from workbench import ODE, Conserved, Gauge, Network, Study
from workbench.cli.models import described_model
from workbench.errors import ModelError
from workbench.fem.slices import Slices, Variation

A = np.array([[0, 1.5, 0], [-0.5, 0.3, 2], [1, 0, 0]])


@pytest.mark.parametrize("order", range(4))
def test_derivatives_are_those_of_the_equations_written_out(order):
    text = "r*u*sum(A, sin(u[j] - u)) + tanh(sum(A, u[j]^2)) + w*u[i+1]*u[0] + mean(u^2)^2 + i"
    network = Network(3, {"u": text}, {"r": 0.7}, coupling={"A": A}, data={"w": [2, 3, 4]})
    # Its two further unknowns are sums, which are fields without mass here.
    sums = {f"s{i}": " + ".join(f"{a}*u{j}^2" for j, a in enumerate(A[i])) for i in range(3)}
    sums["m"] = "(u0^2 + u1^2 + u2^2)/3"
    equations = {
        f"u{i}": " + ".join(f"r*u{i}*{a}*sin(u{j} - u{i})" for j, a in enumerate(A[i]))
        + f" + tanh(s{i}) + {i + 2}*u{min(i + 1, 2)}*u0 + m^2 + {i}"
        for i in range(3)
    } | {name: f"{text} - {name}" for name, text in sums.items()}
    plain = ODE(equations, {"r": 0.7}, mass=dict.fromkeys(sums, 0))
    u, rate, v = np.random.default_rng(1).random((3, 2, 7))
    at, along = Slices(u, {}, rate), [Variation(v * (1 + 1j), parameter="r")] * order
    assert network.evaluate(at, *along) == pytest.approx(plain.evaluate(at, *along))
    found, wanted = (model.jacobians(at, *along)[1].toarray() for model in (network, plain))
    assert found == pytest.approx(wanted)
    assert network.residual(network.state({"u": "w - i^2"}, {}), {})[3:] == pytest.approx(0)


@pytest.mark.slow
def test_patterns_on_a_graph_set_in_at_its_laplacian_eigenvalues():
    graph = nx.karate_club_graph()
    model = Network(34, {"u": "r*u - u^3 + sum(A, u[j] - u)"}, {"r": -0.5}, coupling={"A": graph})
    branch = Study(model).start("r").run(to=2.5)
    onsets = [point.parameters["r"] for point in branch.special()]
    eigenvalues = nx.laplacian_spectrum(graph)
    assert onsets == pytest.approx(eigenvalues[eigenvalues < 2.5], abs=1e-8)
    uniform = branch.special()[0].switch().run(to=1)
    assert uniform.measure("u[5]*max(abs(u))").abs().iloc[-1] == pytest.approx(1)


def test_an_edge_of_a_directed_graph_acts_on_its_head():
    model = Network(2, {"u": "sum(A, u[j])"}, coupling={"A": nx.DiGraph([(0, 1)])})
    assert model.residual(np.array([3.0, 5.0]), {}).tolist() == [0, 3]


def test_a_wave_on_a_ring_of_complex_amplitudes_has_its_frequency():
    equation = {"z": "(r + 1j)*z - abs(z)^2*z + 0.2*(z[i+1] - z)"}
    options = {"periodic": True, "complex_fields": "z", "symmetries": [Gauge("z")]}
    study = Study(Network(8, equation, {"r": 1}, **options))
    point, rate = study.start("r", {"z": "exp(1j*pi*i/4)"})[0], 0.2 * (np.exp(0.25j * np.pi) - 1)
    assert point.speeds["gauge"] == pytest.approx(1 + rate.imag)
    assert np.abs(point.fields["z"]) ** 2 == pytest.approx(1 + rate.real)


def test_a_declared_total_is_held():
    equation = {"u": "u[i-1] - 2*u + u[i+1] + r*cos(pi*i)"}
    model = Network(4, equation, {"r": 1}, periodic=True, symmetries=[Conserved("u", 2)])
    point = Study(model).start("r").run(to=2)[-1]
    assert point.fields["u"] == pytest.approx([2.5, 1.5, 2.5, 1.5])


@pytest.mark.slow
def test_locked_phases_lose_their_lock_in_a_fold_and_the_study_is_kept(tmp_path):
    """Two phase oscillators lock while K is at least half the difference of their frequencies."""
    model = described_model(
        tomllib.loads("""
            angles = ["theta"]
            network = { nodes = 2, coupling = { A = { rows = [0, 1], columns = [1, 0] } } }
            equations = { theta = "w + K*sum(A, sin(theta[j] - theta))" }
            observables = { order = "abs(mean(exp(1j*theta)))" }
            parameters = { K = 1 }
            data = { w = [1.5, 2.5] }
        """),
        None,
    )
    with Study.create(tmp_path / "study", model) as study:
        study.start_orbit("K", study.simulate(30)).run(to=0.8)
    with Study.open(tmp_path / "study") as study:
        branch = study.branch(0).run(bounds=(0.3, 1.2))
        (fold,) = branch.special("fold")
        assert (fold.parameters["K"], fold.period) == pytest.approx((0.5, np.pi))
        assert branch.measure("order")[fold.id] == pytest.approx(0.5**0.5)
        assert "∑" in study.report(tmp_path / "report.html").read_text()
        replayed = {}
        exec(study.script(), replayed)
        assert repr(replayed["model"]) == repr(model)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"equations": {"u": "u[j]"}}, "only in sum"),
        ({"equations": {"u": "sum(B, u[j])"}}, "matrices in `coupling` are A"),
        ({"equations": {"u": "u[2*i]"}}, "names no node"),
        ({"equations": {"u": "u[3]"}}, "names no node"),
        ({"equations": {"u": "max(u)"}}, "only in an observable"),
        ({"observables": {"o": "u"}}, "one number"),
        ({"coupling": {"A": np.eye(2)}}, "3 × 3"),
        ({"coupling": {"A": 1j * A}}, "real"),
        ({"data": {"u": [1, 2, 3]}}, "not in use"),
        ({"data": {"w": [1, 2]}}, "3 nodes"),
    ],
)
def test_faults_are_named(arguments, words):
    with pytest.raises(ModelError, match=words):
        Network(3, **{"equations": {"u": "-u"}, "coupling": {"A": A}} | arguments)
