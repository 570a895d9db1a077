"""A model as a payload, and whether the one that a user passes in is the stored one."""

import json

from workbench.modelling.fingerprints import fingerprint, mismatch
from workbench.modelling.model import Model
from workbench.modelling.records import from_record, to_record
from workbench.study.journal.archive import Payload
from workbench.study.storage.encoding import to_json

# Parts of a description that are compared in other ways, which overlook layout and rounding.
_FINGERPRINTED = ("name", "equations", "parameters", "where", "mass", "boundary", "order", "domain")


def model_key(index: int) -> str:
    return f"model/{index}"


def model_payload(model: Model) -> Payload:
    description, arrays = to_record(model)
    data = {
        "description": description,
        "fingerprint": fingerprint(model),
        "observables": list(model.observable_names),
    }
    return Payload(data, arrays)


def stored_model(payload: Payload) -> Model:
    return from_record(payload.data["description"], payload.arrays)


def difference(payload: Payload, model: Model) -> str | None:
    """How the model differs from the stored one, as a sentence; None if it does not."""
    known = payload.data["fingerprint"]
    if sentence := mismatch(known, model):
        return sentence
    for name, value in model.parameters.items():
        if known["at"][name] != value:
            return (
                f"The value of {name} changed from {known['at'][name]!r} to {value!r}; to try "
                "another value within the study, pass parameters= to start()."
            )
    if payload.data["observables"] != list(model.observable_names):
        return "The observables changed."
    before, now = payload.data["description"], json.loads(to_json(to_record(model)[0]))
    for key in sorted((before.keys() | now.keys()) - set(_FINGERPRINTED)):
        if (before.get(key) or None) != (now.get(key) or None):
            return f"The {key} changed."
    return None
