"""The highest peak at each Doppler of a complex map, found in one pass over it."""

import math
from typing import NamedTuple

import numpy as np

from gesedd.kernel import FLAG, REAL_VECTOR, contiguous, kernel
from gesedd.model.rounding import TINY

# On a grid of half cells, the lower neighbour of a sinc's peak is at most 2.4 nepers below the
# peak. One that is lower lies in a null or in the stop band, and is no guide to the peak's shape.
DEEPEST_NEIGHBOUR = 2.5
# A peak whose log power bends less than this is flat to rounding, and stays on its cell.
LEAST_CURVATURE = 5e-10


class RowPeaks(NamedTuple):
    """For each Doppler of a map: its highest cell, and the peak that is interpolated there.

    The peak's Doppler lies `offsets` steps from the grid's.
    """

    cells: np.ndarray
    offsets: np.ndarray
    heights: np.ndarray


@kernel(contiguous("float32", 2), REAL_VECTOR, FLAG)
def highest_in_rows(
    parts: np.ndarray, weights: np.ndarray, wraps: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The `RowPeaks` of a complex map that is given as real and imaginary parts in turn.

    The interpolation is that of `DelayDopplerMap.interpolate_peaks`.
    """
    n_rows, width = len(parts), parts.shape[1] // 2
    cells, offsets, heights = np.zeros(n_rows), np.zeros(n_rows), np.zeros(n_rows)
    powers, levels = np.empty(width, np.float32), np.empty(4)
    # Positive floats are ordered as their bits are, and integers compare in vector instructions.
    bits = powers.view(np.int32)
    for row in range(n_rows):
        line, highest, column = parts[row], np.int32(0), 0
        for i in range(width):
            powers[i] = line[2 * i] * line[2 * i] + line[2 * i + 1] * line[2 * i + 1]
        for i in range(width):
            highest = max(highest, bits[i])
        while column < width - 1 and bits[column] != highest:
            column += 1
        cells[row] = powers[column] * weights[row]
        for n in range(4):
            near_row, near = row + (n == 3) - (n == 2), column + (n == 1) - (n == 0)
            near_row = near_row % n_rows if wraps else min(max(near_row, 0), n_rows - 1)
            near = 2 * min(max(near, 0), width - 1)
            value = (parts[near_row, near] ** 2 + parts[near_row, near + 1] ** 2) * weights[
                near_row
            ]
            level = math.log((value + TINY) / (cells[row] + TINY))
            levels[n] = min(max(level, -DEEPEST_NEIGHBOUR), 0.0)
        rise = 0.0
        for n in (0, 2):  # in delay, and then in Doppler, whose offset is kept
            before, after = levels[n], levels[n + 1]
            curvature = min(before + after, -LEAST_CURVATURE)
            offsets[row] = min(max((before - after) / (2 * curvature), -1.0), 1.0)
            rise += offsets[row] * (after - before) / 4
        heights[row] = cells[row] * math.exp(rise)
    return cells, offsets, heights
