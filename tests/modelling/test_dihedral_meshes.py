import numpy as np
import pytest
from scipy.spatial import KDTree

from workbench import ModelError, domains


def areas(domain):
    corners = domain.points[domain.cells]
    return np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 2


def assert_dihedral(domain, order):
    centres = domain.points[domain.cells].mean(axis=1) @ [1, 1j]
    tree = KDTree(np.column_stack([centres.real, centres.imag]))
    for image in (centres.conj(), centres * np.exp(2j * np.pi / order)):
        assert tree.query(np.column_stack([image.real, image.imag]))[0].max() < 1e-12


@pytest.mark.parametrize("sides", [3, 4, 5, 6, 11])
def test_polygon_is_filled_and_keeps_its_symmetry(sides):
    domain = domains.polygon(sides, radius=2, size=0.3).checked()
    assert areas(domain).sum() == pytest.approx(2 * sides * np.sin(2 * np.pi / sides))
    assert len(domain.exterior) % sides == 0
    assert domain.points[:, 0].max() == pytest.approx(2)
    assert_dihedral(domain, sides)


@pytest.mark.parametrize("symmetry", [1, 2, 3, 4, 5, 6, 12, 24])
def test_disk_has_the_symmetry_asked_for(symmetry):
    domain = domains.disk(size=0.08, symmetry=symmetry).checked()
    assert areas(domain).sum() == pytest.approx(np.pi, rel=5e-3)
    assert areas(domain).max() < 0.08**2
    assert_dihedral(domain, symmetry)


def test_polygon_needs_three_sides():
    with pytest.raises(ModelError, match="at least 3"):
        domains.polygon(2)
