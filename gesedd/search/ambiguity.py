"""The ambiguity function: how alike the echoes of two targets are, rho = |e^H e'| / (|e| |e'|).

Noise on the matched filter's map is correlated in the same way. So the width of the main peak says
how many peaks noise has, and the high side peaks say how many of those are copies of each other.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from gesedd.model.information import scene_normal_matrix
from gesedd.model.rounding import TINY_ENERGY
from gesedd.model.steering import power
from gesedd.model.targets import Targets
from gesedd.search.delay_doppler_map import DelayDopplerMap
from gesedd.search.peaks import interior_maxima, map_maxima
from gesedd.search.problem import Problem

# A resolution cell of a flat band, in the unit of length of `Ambiguity`.
CELL_LENGTH = math.pi / math.sqrt(3)
# Delays over which the main peak's width is averaged, since with few measurements it varies.
_PROBE_DELAYS = 16
# Grid points in a cell. With parabolas between them, a side peak's height is right to about 1%.
AMBIGUITY_DENSITY = 4
# At a threshold of 10, a side peak with rho^2 below this passes with the main one 1% of the time.
_LEAST_SIDE_PEAK = 0.25
# Values that agree to this many decimals are one plateau, as along delay with one measurement.
_DECIMALS = 6


@dataclass(frozen=True, eq=False)
class Ambiguity:
    """The size of the searched map, and rho at each high side peak.

    Lengths are in the unit d in which rho^2 = 1 - d^2 near the main peak. `area` is less than the
    product of the lengths if delay and Doppler are coupled, as in a stepped-frequency radar.
    """

    delay_length: float
    doppler_length: float
    area: float
    side_peaks: np.ndarray

    def peaks_in_a_cluster(self, threshold: float) -> float:
        """How many peaks of noise pass a threshold T together, as a harmonic mean.

        A side peak passes with the main one with a chance of about
        q = erfc(sqrt(T (1 - rho) / (1 + rho))). Adding q / (2 - q) for each is exact for a pair of
        peaks, and for any number of exact copies.
        """
        rho = self.side_peaks
        chances = special.erfc(np.sqrt(threshold * (1 - rho) / (1 + rho)))
        return 1 + float((chances / (2 - chances)).sum())


def measure_ambiguity(problem: Problem) -> Ambiguity:
    grid, (low, high) = DelayDopplerMap(problem, AMBIGUITY_DENSITY), problem.window
    passed = np.flatnonzero(problem.in_passband(grid.dopplers))
    if not len(passed):
        return Ambiguity(0, 0, 0, np.empty(0))
    # A target a quarter of the way in has an average number of its aliases within the span.
    doppler = float(np.sort(grid.dopplers[passed])[len(passed) // 4])
    metrics = _curvatures(problem, np.linspace(low, high, _PROBE_DELAYS + 2)[1:-1], doppler)
    delay_extent, doppler_extent = high - low, len(passed) * grid.doppler_step
    by_delay, by_doppler = np.sqrt(metrics.diagonal(axis1=1, axis2=2).clip(0)).mean(axis=0)
    by_area = np.sqrt(np.linalg.det(metrics).clip(0)).mean()
    return Ambiguity(
        delay_length=delay_extent * by_delay,
        doppler_length=doppler_extent * by_doppler,
        area=delay_extent * doppler_extent * by_area,
        side_peaks=_side_peaks(grid, grid.delays[len(grid.delays) // 4], doppler),
    )


def _curvatures(problem: Problem, delays: np.ndarray, doppler: float) -> np.ndarray:
    """For each delay, the 2 x 2 matrix C with rho^2 = 1 - s^T C s for a small step s.

    It is the normal matrix of a lone target's delay and Doppler, with the reflectivity eliminated,
    over the echo's energy. The clutter filter hardly changes it in the pass band, and is left out.
    """
    k = len(delays)
    targets = Targets(delays, np.full(k, doppler), np.ones(k, complex))
    normal = scene_normal_matrix(targets, problem.dictionary, problem.train)
    own = np.arange(k)[:, None] + k * np.arange(4)
    blocks = normal[own[:, :, None], own[:, None, :]]
    energies = blocks[:, 2:3, 2:3] + TINY_ENERGY
    return (blocks[:, :2, :2] - blocks[:, :2, 2:] @ blocks[:, 2:, :2] / energies) / energies


def _side_peaks(grid: DelayDopplerMap, delay: float, doppler: float) -> np.ndarray:
    """rho at the high local maxima of a lone target's map, but for its own."""
    values = grid.of_echo(delay, doppler).round(_DECIMALS)
    is_peak = map_maxima(values, grid.wraps) & (values > _LEAST_SIDE_PEAK)
    plateaus = ndimage.label(is_peak, np.ones((3, 3)))[0]
    first_cells = np.flatnonzero(is_peak)[np.unique(plateaus[is_peak], return_index=True)[1]]
    rows, columns = np.divmod(first_cells, values.shape[1])
    heights = np.sort(grid.interpolate_peaks(values, rows, columns)[2])
    return np.sqrt(np.minimum(heights[:-1], 1))


def doppler_aliases(problem: Problem) -> np.ndarray:
    """The shifts of Doppler, in cycles a PRI, at which the pulse times give a high side peak."""
    train = problem.train
    if train.is_uniform or not train.has_doppler:
        return np.empty(0)
    # Twice as fine as the map, since the shifts are not interpolated.
    step = problem.doppler_resolution / (2 * AMBIGUITY_DENSITY)
    farthest = 0.5 if problem.max_doppler is None else 2 * problem.max_doppler
    shifts = step * np.arange(math.ceil(farthest / step) + 2)
    values = power(train.map_steering(lambda rows: rows.mean(axis=1), shifts))
    shifts = shifts[1:-1][interior_maxima(values) & (values[1:-1] > _LEAST_SIDE_PEAK)]
    return np.concatenate([shifts, -shifts])
