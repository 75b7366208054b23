"""Local maxima of sampled functions, and their places between the samples."""

import numpy as np
from scipy import ndimage

from gesedd.model.rounding import TINY_ENERGY


def local_maxima(values: np.ndarray, periodic: bool = False) -> np.ndarray:
    """Which values have no higher neighbour along the last axis.

    Each end has one neighbour, unless the axis is `periodic`, as Doppler is.
    """
    is_maximum = np.ones(values.shape, bool)
    is_maximum[..., 1:] = values[..., 1:] >= values[..., :-1]
    is_maximum[..., :-1] &= values[..., :-1] >= values[..., 1:]
    if periodic:
        is_maximum[..., 0] &= values[..., 0] >= values[..., -1]
        is_maximum[..., -1] &= values[..., -1] >= values[..., 0]
    return is_maximum


def interior_maxima(values: np.ndarray) -> np.ndarray:
    """Which of values[..., 1:-1] are local maxima. Of equal neighbours only the first counts."""
    return (values[..., 1:-1] > values[..., :-2]) & (values[..., 1:-1] >= values[..., 2:])


def map_maxima(values: np.ndarray, periodic: bool = True) -> np.ndarray:
    """Which cells of a map (Dopplers x delays) are the highest of their 3 x 3.

    `periodic` says that Doppler wraps round.
    """
    modes = ("wrap" if periodic else "nearest", "nearest")
    return values == ndimage.maximum_filter(values, 3, mode=modes)


def parabolic_peak(
    before: np.ndarray,
    middle: np.ndarray | float,
    after: np.ndarray,
    least_curvature: float = TINY_ENERGY,
) -> tuple[np.ndarray, np.ndarray]:
    """The offset and the height of the vertex of the parabola through samples at -1, 0 and 1.

        offset = (before - after) / (2 (before - 2 middle + after))
        height = middle + offset (after - before) / 4

    The parabola is made to bend down by at least `least_curvature`, and the offset is kept within
    one sample, so that samples with no peak give a finite answer.
    """
    curvature = np.minimum(before + after - 2 * middle, -least_curvature)
    offset = np.minimum(np.maximum((before - after) / (2 * curvature), -1), 1)
    return offset, middle + offset * (after - before) / 4
