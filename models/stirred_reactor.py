"""One exothermic reaction of first order in a cooled, continuously stirred tank.

The model of Uppal, Ray and Poore, Chem. Eng. Sci. 29 (1974), for a high activation energy: x is the
conversion and y the temperature. Da is the Damköhler number, B the heat of reaction and beta the
cooling.
"""

from workbench import ODE

EQUATIONS = {
    "x": "-x + rate",
    "y": "-y + B*rate - beta*y",
}
WHERE = {"rate": "Da*(1 - x)*exp(y)"}
PARAMETERS = {"Da": 0.0, "B": 7.06, "beta": 0.74}


def stirred_reactor() -> ODE:
    """At these values two folds and two Hopf points lie between Da = 0.131 and 0.133."""
    return ODE(EQUATIONS, PARAMETERS, where=WHERE, observables={"temperature": "y"})
