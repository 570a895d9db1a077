"""From a special point onto its curve, and off a curve again."""

from workbench.errors import ModelError
from workbench.study.ledger import Ledger


def follow(ledger: Ledger, point: int, parameter: object) -> int:
    raise ModelError("Curves of special points are not available yet.")
