"""Polynomial interpolation, which stands in for band-limited functions over a short span."""

import numpy as np
from numpy.polynomial import chebyshev


def lagrange_weights(nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Weights (points... x nodes) that carry values at `nodes` to their polynomial at `points`."""
    centre, radius = (nodes.max() + nodes.min()) / 2, (nodes.max() - nodes.min()) / 2
    degree = len(nodes) - 1
    to_series = np.linalg.inv(chebyshev.chebvander((nodes - centre) / radius, degree))
    return chebyshev.chebvander((points - centre) / radius, degree) @ to_series
