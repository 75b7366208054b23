"""A residual's delay-Doppler map, with a background level that is local in both (CFAR).

The level of a cell is the greatest of three medians: of the cells around it in delay at its own
Doppler, which follows clutter and interfering tones; of those at all Dopplers, which follows range
gain and coloured noise; and of the cells at its own delay, which follows short bursts.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from gesedd.captures.neighbours import LEAST_MEASUREMENTS, pulse_span, separation, sidelobe_bound
from gesedd.model.rounding import ENERGY_ROUNDING, TINY
from gesedd.search.delay_doppler_map import DelayDopplerMap
from gesedd.search.fit import Fit
from gesedd.search.peaks import map_maxima
from gesedd.search.subspace import decompose

DENSITY = 2
# A median is taken over three blocks of this many cells, which fixes a level to about 1 dB. Fewer
# cells than one block give no level at all.
_BLOCK_CELLS = 16
# Cells on either side, beyond two of guard, that bound the level at the end of a ridge.
_CLOSE_CELLS = 12
# In standard errors: noise does not stray further, over all the levels of a map.
_STRAY = 5
# Of a map's peaks only the highest are judged. The rest wait until those have been fitted.
_MOST_PEAKS = 256


@dataclass(frozen=True, eq=False)
class Peaks:
    """Cells of a map, the highest first, and the places and heights of the peaks at them."""

    rows: np.ndarray
    columns: np.ndarray
    delays: np.ndarray
    dopplers: np.ndarray
    energies: np.ndarray

    def __len__(self) -> int:
        return len(self.rows)

    def keeping(self, index: np.ndarray) -> "Peaks":
        return Peaks(*(part[index] for part in vars(self).values()))

    def above_flaws(self, listed: Fit, share: float = 1.0) -> "Peaks":
        """Those higher than this share of the most that flaws in these targets' echoes give."""
        shares = share * separation(listed, self.delays, self.dopplers).flaw_shares
        flaws = (shares * listed.echo_energies[:, None]).max(axis=0, initial=0)
        return self.keeping(self.energies > flaws)


@dataclass(frozen=True, eq=False)
class ResidualMap:
    """The map of what `fit` leaves. `grid` must be of the fit's problem.

    If that problem holds a residual already, `data_energy` tells what is rounding error in it.
    """

    fit: Fit
    grid: DelayDopplerMap
    data_energy: float = 0.0

    @cached_property
    def values(self) -> np.ndarray:
        """Dopplers x delays: the energy that one more target there would explain."""
        return self.grid.of_residual(self.fit)

    @cached_property
    def noise_level(self) -> np.ndarray:
        """The mean of `values` around each delay, away from any ridge."""
        if not self._has_levels:
            return np.full(len(self.grid.delays), self._white_level)
        return np.maximum(self._spread(self._area_medians), self._rounding)

    @cached_property
    def level(self) -> np.ndarray:
        """The mean of `values` around each cell, were no target there."""
        level = np.broadcast_to(self.noise_level, self.values.shape)
        if self._has_levels:
            ridges = self._spread(_mean_by_median(self._windows))
            level = np.maximum(level, np.minimum(ridges, self._close_level))
        if self._has_levels and len(self._searched_rows) >= _BLOCK_CELLS:
            level = np.maximum(level, _mean_by_median(self.values[self._searched_rows].T))
        return level

    @cached_property
    def excess(self) -> float:
        """The energy of the residual's strongest component beyond what noise reaches; 0 if none.

        The largest singular value of a x b white unit noise passes sqrt(a) + sqrt(b) + t with a
        probability below exp(-t^2). Coloured noise spreads the singular values further, but about
        as far above their median as below it.
        """
        problem = self.fit.misfit.problem
        sides = len(self.fit.residual), problem.n_snapshots
        if min(sides) < 2:
            return 0.0
        singular = np.sqrt(decompose(self.fit.residual).eigenvalues[: min(sides)])
        of_white = (sum(map(math.sqrt, sides)) + _STRAY) * math.sqrt(self._white_level)
        middle = float(np.quantile(singular, 0.5, method="lower"))
        of_coloured = (middle + 2 * (middle - singular[-1])) * self._has_levels
        return max(float(singular[0]) ** 2 - max(of_white, of_coloured) ** 2, 0.0)

    def is_white_noise(self, threshold: float) -> bool:
        """Whether the residual is as the model has it, with no peak above this many noises."""
        if self.excess or self.values.max(initial=0) > threshold * self._white_level:
            return False
        if not self._has_levels:
            return True
        windows = self._windows[self._searched_rows]
        local_error = 1 / (math.log(2) * math.sqrt(windows[:, 0].size))
        overall_error = 1 / math.sqrt(self._cells[self._searched_rows].size)
        return bool(
            self._area_medians.max() < (1 + _STRAY * local_error) * self._white_level
            and windows.mean() < (1 + _STRAY * overall_error) * self._white_level
        )

    def cells_at(self, delays: np.ndarray, dopplers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows and columns that are nearest to these places."""
        steps = np.round((dopplers - self.grid.dopplers[0]) / self.grid.doppler_step).astype(int)
        n_rows, n_columns = self.values.shape
        rows = steps % n_rows if self.grid.wraps else steps.clip(0, n_rows - 1)
        columns = np.round((delays - self.grid.delays[0]) * DENSITY).astype(int)
        return rows, columns.clip(0, n_columns - 1)

    def highest_around(self, fit: Fit, delay_cells: float, doppler_cells: float) -> np.ndarray:
        """For each target of a fit, the highest value within these distances of it."""
        apart = separation(fit, self.grid.delays, self.grid.dopplers)
        boxes = zip(apart.in_doppler <= doppler_cells, apart.in_delay <= delay_cells, strict=True)
        return np.array([self.values[np.ix_(*box)].max(initial=0) for box in boxes])

    def support(self, fit: Fit) -> np.ndarray:
        """For each target of a fit, the energy that it alone explains, over its background."""
        explained = fit.residual_energy * np.expm1(fit.significance / fit.degrees_of_freedom)
        return explained / self.level[self.cells_at(fit.delays, fit.dopplers)]

    def peaks(self, least: np.ndarray) -> Peaks:
        """The peaks above `least` (for each cell or delay) that are no sidelobes of others."""
        values, problem = self.values, self.grid.problem
        if (above := values > least).any():
            above &= map_maxima(values, self.grid.wraps)
        rows, columns = np.nonzero(above)
        highest = np.argsort(-values[rows, columns])[:_MOST_PEAKS]
        rows, columns = rows[highest], columns[highest]
        n = values.shape[1]
        by_lag = sidelobe_bound(np.abs(np.arange(1 - n, n)) / (DENSITY * problem.delay_resolution))
        in_doppler = np.abs(problem.folded(self.grid.dopplers - self.grid.dopplers[rows, None]))
        along_row = values[rows] * sliding_window_view(by_lag, n)[n - 1 - columns]
        along_column = values.T[columns] * sidelobe_bound(in_doppler / problem.doppler_resolution)
        leaks = np.maximum(along_row.max(axis=1), along_column.max(axis=1))
        rows, columns = (index[values[rows, columns] >= leaks] for index in (rows, columns))
        return Peaks(rows, columns, *self.grid.interpolate_peaks(values, rows, columns))

    def unexplained_peaks(self, listed: Fit, threshold: float) -> Peaks:
        """Peaks above the noise that are too high to be flaws in the listed targets' echoes."""
        return self.peaks(threshold * self.noise_level).above_flaws(listed)

    @property
    def _rounding(self) -> float:
        return ENERGY_ROUNDING * max(self.fit.misfit.energy, self.data_energy) + TINY

    @property
    def _white_level(self) -> float:
        return max(self.fit.noise_variance, self._rounding)

    @cached_property
    def _has_levels(self) -> bool:
        """Whether the map has enough independent cells for a local level."""
        enough_rows = len(self.fit.residual) >= LEAST_MEASUREMENTS and len(self._searched_rows)
        return bool(enough_rows and self._cells.shape[1] >= _BLOCK_CELLS)

    @cached_property
    def _searched_rows(self) -> np.ndarray:
        """One row for each Doppler cell outside the clutter filter's stop band."""
        return np.flatnonzero(self.grid.problem.in_passband(self.grid.dopplers))[::DENSITY]

    @cached_property
    def _wraps(self) -> bool:
        """Whether the echo at the last delay runs round into the start of the window."""
        problem = self.grid.problem
        return problem.max_delay + pulse_span(problem) > problem.dictionary.n

    @property
    def columns_in_a_cell(self) -> int:
        return max(round(DENSITY * self.grid.problem.delay_resolution), 1)

    @property
    def _cells(self) -> np.ndarray:
        return self.values[:, :: self.columns_in_a_cell]

    @cached_property
    def _windows(self) -> np.ndarray:
        """Dopplers x windows x cells. The windows start one block apart."""
        length = min(3 * _BLOCK_CELLS, self._cells.shape[1])
        return sliding_window_view(self._cells, length, axis=1)[:, self._window_starts]

    @cached_property
    def _window_starts(self) -> np.ndarray:
        last = max(self._cells.shape[1] - 3 * _BLOCK_CELLS, 0)
        return np.append(np.arange(0, last, _BLOCK_CELLS), last)

    @cached_property
    def _area_medians(self) -> np.ndarray:
        windows = self._windows[self._searched_rows].swapaxes(0, 1)
        return _mean_by_median(windows.reshape(len(windows), -1))

    @property
    def _close_level(self) -> np.ndarray:
        """A bound on the level from the few cells before and after, which sees a ridge end.

        It is the greater of their means, doubled: CFAR's factor for so few cells.
        """
        guard, length = 2 * self.columns_in_a_cell, _CLOSE_CELLS * self.columns_in_a_cell
        reach, n = guard + length, self.values.shape[1]
        padded = np.pad(
            self.values, ((0, 0), (reach, reach)), "wrap" if self._wraps else "constant"
        )
        means = ndimage.uniform_filter1d(padded, length)
        before, after = length // 2, reach + guard + length // 2
        return 2 * np.maximum(means[:, before : before + n], means[:, after : after + n])

    def _spread(self, by_window: np.ndarray) -> np.ndarray:
        """For each delay, the greatest level of the windows that hold it.

        So the cells at the edge of a ridge take the ridge's level, and not the noise's.
        """
        mode = "wrap" if self._wraps else "nearest"
        greatest = ndimage.maximum_filter1d(by_window, 3, axis=-1, mode=mode)
        blocks = np.arange(len(self.grid.delays)) // (self.columns_in_a_cell * _BLOCK_CELLS)
        return greatest[..., (blocks - 1).clip(0, by_window.shape[-1] - 1)]


def _mean_by_median(powers: np.ndarray) -> np.ndarray:
    """The mean of exponential variables along the last axis, which a few targets do not move."""
    middle = powers.shape[-1] // 2
    return np.partition(powers, middle, axis=-1)[..., middle] / math.log(2)


def residual_map(fit: Fit) -> ResidualMap:
    return ResidualMap(fit, DelayDopplerMap(fit.misfit.problem, DENSITY))
