import json
import pickle

import numpy as np
import pytest

from workbench.errors import StorageError
from workbench.fem.boundary import Dirichlet, Flux
from workbench.fem.slices import Slices
from workbench.mesh import domains
from workbench.modelling.fingerprints import fingerprint, mismatch
from workbench.modelling.model import Model
from workbench.modelling.ode import ODE
from workbench.modelling.pde import PDE
from workbench.modelling.records import from_record, to_record

SYSTEM = {
    "equations": {"v": "laplace(v) + λ*q", "u": "laplace(u) - mean(v)"},
    "parameters": {"λ": 0.1, "a": 2},
    "where": {"q": "u*v**2"},
    "mass": {"u": {"u": 2, "v": "a"}},
    "observables": {"top": "max(u)"},
    "order": {"u": 2},
}
STRIP = PDE(
    domains.rectangle((0, 1), (0, 2), 2, periodic="x"),
    boundary={"u": {"top": Dirichlet("a"), "bottom": Flux("-u")}},
    **SYSTEM,
)
DISK = PDE(domains.disk(1, 0.5), boundary={"v": Dirichlet(1)}, **SYSTEM)
MODELS = [ODE({"y": "a*x", "x": 1}, {"a": 2}, mass={"x": 0}), STRIP, STRIP.refined([0]), DISK]


def through_json(data):
    return json.loads(json.dumps(data, sort_keys=True, allow_nan=False))


@pytest.mark.parametrize("model", MODELS)
def test_records_and_pickles_rebuild_the_same_model(model):
    description, arrays = to_record(model)
    at = Slices(model.sample_states(2), model.parameters, model.sample_states(2))
    expected = model.evaluate(at)
    for copy in (from_record(through_json(description), arrays), pickle.loads(pickle.dumps(model))):
        assert np.array_equal(copy.evaluate(at), expected)
        assert repr(copy) == repr(model)
        assert copy.observable_names == model.observable_names
        assert mismatch(through_json(fingerprint(model)), copy) is None


def test_a_stored_disk_still_refines_towards_its_circle():
    assert from_record(*to_record(DISK)).refined().volume == DISK.refined().volume


@pytest.mark.parametrize(
    ("entries", "tables"),
    [
        ({"type": "os.system"}, {}),
        ({"equations": [["u", "__import__('os').getcwd()"]]}, {}),
        ({"boundary": [["u", None, "eval", "1"]]}, {}),
        ({"domain": None}, {}),
        ({}, {"cells": np.array([[0, 1, 2, 99]])}),
        ({}, {"points": np.zeros((9, 2))}),
        ({}, {"part_0": np.array([[0.5, 0]])}),
    ],
)
def test_a_damaged_record_is_a_storage_error(entries, tables):
    description, arrays = to_record(STRIP)
    with pytest.raises(StorageError, match="damaged"):
        from_record(description | entries, arrays | tables)


def test_fingerprints_ignore_spelling_and_defaults_but_not_meaning():
    def variant(**changes):
        return mismatch(fingerprint(STRIP), PDE(**STRIP.arguments() | changes))

    assert variant(where={"q": "u · v²  # cubic"}, parameters={"a": 5, "λ": 1}) is None
    assert "equations" in variant(where={"q": "u*v**3"})
    assert "equations" in variant(boundary={"u": {"top": Dirichlet("a")}})
    assert "mesh moved" in variant(domain=domains.rectangle((0, 1), (0, 2.001), 2, periodic="x"))
    assert "unknowns" in variant(order=2)


def test_hand_written_models_are_known_by_their_values():
    def written(residual, a=0.0, mass=None):
        return Model.from_functions(residual, lambda u, p: np.eye(3), 3, {"a": a}, mass=mass)

    def original(u, p):
        return u / 3 + p["a"] * u**2

    known = through_json(fingerprint(written(original)))
    assert mismatch(known, written(lambda u, p: u * (1 / 3 + p["a"] * u), a=4.0)) is None
    assert "residual" in mismatch(known, written(lambda u, p: u / 3 + p["a"] * u**3))
    assert "mass" in mismatch(known, written(original, mass=np.diag([1, 1, 0])))
    with pytest.raises(StorageError, match="never stored"):
        from_record(*to_record(written(original)))
