"""Doppler focusing (Bar-Ilan and Eldar, the paper's reference 10)."""

import numpy as np

from gesedd.methods.declaration import ONE_RECEIVER, ONE_WAVEFORM, Method
from gesedd.model.memory import ProblemSize, echoes_memory, map_memory
from gesedd.model.parameter import parameter
from gesedd.model.targets import Targets
from gesedd.search.delay_doppler_map import DelayDopplerMap
from gesedd.search.fit import Fit, Misfit
from gesedd.search.memory import threshold_memory
from gesedd.search.problem import Problem
from gesedd.search.pursuit import PursuitSettings, pursue


class FocusingSettings(PursuitSettings):
    df_guard: float = parameter(
        1.0,
        "DF guard",
        "df: no target is taken this near an earlier one on both axes",
        "resolution cells",
        ge=0,
    )
    df_on_grid: bool = parameter(
        True, "DF reports grid points", "df: report grid points, not the interpolated peaks"
    )


def doppler_focusing(problem: Problem, settings: FocusingSettings) -> Targets:
    """Focus the pulses on a Doppler grid, take the strongest cell, subtract it, and repeat.

    A strong target that is subtracted at a grid point leaves more than a weak one has. So it is
    subtracted at its interpolated peak, and the cells around it are not taken again.
    """
    grid = DelayDopplerMap(problem, settings.pursuit_density)
    reach = settings.df_guard * np.array([problem.delay_resolution, problem.doppler_resolution])
    cells: list[tuple[int, int]] = []

    def extend(fit: Fit) -> Fit:
        values = grid.of_residual(fit)
        allowed = values.copy()
        for delay, doppler in zip(fit.delays, fit.dopplers, strict=True):
            rows = np.abs(problem.folded(grid.dopplers - doppler)) < reach[1]
            allowed[np.ix_(rows, np.abs(grid.delays - delay) < reach[0])] = -1
        for cell in cells:
            allowed[cell] = -1
        row, column = divmod(int(allowed.argmax()), len(grid.delays))
        cells.append((row, column))
        # On whole cells a peak's neighbours lie near its nulls, and no parabola fits.
        if grid.density == 1:
            return fit.adding(grid.delays[column], grid.dopplers[row])
        return fit.adding(*grid.interpolate_peaks(values, np.array([row]), np.array([column]))[:2])

    fit = pursue(Misfit(problem), settings, extend)
    if settings.df_on_grid:
        rows, columns = np.array(cells[: len(fit)], int).reshape(-1, 2).T
        fit = fit.misfit.at(grid.delays[columns], grid.dopplers[rows])
    return fit.targets()


def _memory(size: ProblemSize, settings: FocusingSettings) -> int:
    fits = echoes_memory(size, size.n_targets, with_slopes=False)
    return max(map_memory(size, settings.pursuit_density) + fits, threshold_memory(size))


METHOD = Method(
    "df",
    legend="DF",
    version="2",
    run=doppler_focusing,
    assumptions=(ONE_RECEIVER, ONE_WAVEFORM),
    settings=FocusingSettings,
    memory=_memory,
)
