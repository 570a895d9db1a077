"""A critical pair as real vectors: z and Az, for an operator with A² = −k on their plane.

Any z of the plane will do, as long as Az is not small. That matters as k passes zero, where the
plane holds a Jordan block and z must not be its eigenvector.
"""

import numpy as np
from scipy.linalg import eigh

from workbench.arrays import Array

MIN_STRETCH = 0.3  # of the greatest |Az| / |z| in the plane
PARALLEL_SINE_SQUARED = 1e-14  # the squared sine of an angle between z and Az that is only rounding


def turned(z: Array, image: Array, k: float, weights: Array) -> tuple[Array, Array] | None:
    """The unit z that A stretches most and its image, unless the present one is good enough."""
    plane, images = np.array([z, image]), np.array([image, -k * z])
    gram, stretched = ((rows * weights) @ rows.T for rows in (plane, images))
    if np.linalg.det(gram) <= PARALLEL_SINE_SQUARED * gram[0, 0] * gram[1, 1]:
        return None
    stretches, choices = eigh(stretched, gram)
    if gram[1, 1] / gram[0, 0] >= MIN_STRETCH**2 * stretches[-1]:
        return None
    return choices[:, -1] @ plane, choices[:, -1] @ images


def unit_weights(vector: Array, weights: Array) -> Array:
    """The multiple of the weights in which the vector has length 1."""
    scaled: Array = weights / (vector**2 @ weights)
    return scaled
