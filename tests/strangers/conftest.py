from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp


@pytest.fixture(scope="session")
def events():
    """The kinds and the places of all points that are not plain, doubtful ones included.

    On the way it checks that the stability changes nowhere else.
    """

    def events(branch):
        plain = ("regular", "user")
        for before, after in pairwise(branch):
            if before.kind in plain and after.kind in plain:
                assert before.unstable == after.unstable, f"{before} is followed by {after}"
        points = [point for point in branch if point.kind not in plain]
        return [p.kind for p in points], [p.parameters[branch.parameter] for p in points]

    return events


@pytest.fixture(scope="session")
def miss():
    """By how much SciPy's integrator misses an orbit's start after a period, relative to its size.

    `field` takes the fields and then the branch's parameter.
    """

    def miss(point, field):
        values = np.array(list(point.fields.values()))
        parameter, sizes = point.parameters[point.branch.parameter], np.ptp(values, axis=1)
        start = values[:, np.argmax(np.abs(np.gradient(values[0])))]
        end = solve_ivp(
            lambda t, u: field(*u, parameter),
            (0, point.period),
            start,
            "LSODA",
            rtol=1e-11,
            atol=1e-12 * np.abs(values).min(axis=1) + 1e-14 * sizes,
        ).y[:, -1]
        return np.abs((end - start) / sizes).max()

    return miss


@pytest.fixture(scope="session")
def off_axis():
    """How far a steady special point is from being one, by complex-step derivatives of `field`.

    That is the relative residual, or the distance of an eigenvalue from iω if it is more.
    """

    def off_axis(point, field):
        u, parameter = np.array(list(point.fields.values())), point.branch.parameter
        value = point.parameters[parameter]
        columns = [np.imag(field(*(u + 1e-40j * unit), value)) / 1e-40 for unit in np.eye(len(u))]
        jacobian = np.transpose(columns)
        eigenvalues = np.linalg.eigvals(jacobian)
        rate = point.frequency or np.abs(eigenvalues).max()
        residual = np.abs(field(*u, value)) / (np.abs(jacobian) @ np.abs(u))
        return max(residual.max(), np.abs(eigenvalues - 1j * (point.frequency or 0)).min() / rate)

    return off_axis
