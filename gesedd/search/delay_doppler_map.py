"""The matched filter over delay and Doppler, of the measurements less the targets found so far."""

import numpy as np

from gesedd.model.echo_model import EchoModel
from gesedd.model.grid import Grid
from gesedd.model.rounding import ENERGY_ROUNDING, TINY
from gesedd.model.steering import power
from gesedd.search.fit import Fit
from gesedd.search.peaks import parabolic_peak
from gesedd.search.problem import Problem
from gesedd.search.row_peaks import DEEPEST_NEIGHBOUR, LEAST_CURVATURE, RowPeaks, highest_in_rows


class DelayDopplerMap(Grid):
    """|e(tau, v)^H R|^2 / |e(tau, v)|^2 on a grid, for the echo e and the residual R of a fit.

    The grid covers the delays and Dopplers that are searched. It has `density` points in a sample
    of delay, and in a Doppler cell.
    """

    def __init__(self, problem: Problem, density: int) -> None:
        super().__init__(
            problem.dictionary,
            problem.train,
            problem.filtered,
            density,
            problem.delay_indices(density),
            problem.max_doppler,
        )
        self.problem = problem
        self._weights: dict[EchoModel, np.ndarray] = {}

    def of_residual(self, fit: Fit) -> np.ndarray:
        """Dopplers x delays: the energy that one more target there would explain."""
        model = fit.misfit.model
        amplitudes, _ = model.adjoint_on_grid(self, fit.lazy_residual, single=False)
        return power(amplitudes) * self.doppler_weights(model)[:, None]

    def row_peaks(self, fit: Fit) -> RowPeaks:
        """The highest cell at each Doppler, in single precision: enough to propose targets."""
        model = fit.misfit.model
        amplitudes, scale = model.adjoint_on_grid(self, fit.lazy_residual, single=True)
        parts = np.ascontiguousarray(amplitudes).view(np.float32)
        return RowPeaks(*highest_in_rows(parts, scale**2 * self.doppler_weights(model), self.wraps))

    def highest_cell(self, fit: Fit) -> tuple[float, float]:
        """The delay and the Doppler at which `of_residual` is highest."""
        model = fit.misfit.model
        row, column = model.highest_on_grid(self, fit.lazy_residual, self.doppler_weights(model))
        return float(self.delays[column]), float(self.dopplers[row])

    def of_echo(self, delay: float, doppler: float) -> np.ndarray:
        """The map of a lone target of unit energy, without noise: its squared ambiguity."""
        problem, model = self.problem, self.problem.echo_model
        factors = problem.dictionary.atoms(np.array([delay])), problem.steering(np.array([doppler]))
        weights = self.doppler_weights(model) / (model.gram(*factors)[0, 0].real + TINY)
        return power(model.echo_on_grid(self, *factors)) * weights[:, None]

    def sidelobes(self, rows: np.ndarray, columns: np.ndarray, peak: int) -> np.ndarray:
        """At these cells, the most amplitude that a target in cell `peak` gives, up to 1."""
        model, offsets = self.problem.echo_model, np.array([-0.5, 0, 0.5])
        delays = self.delays[columns[peak]] + offsets / self.density
        dopplers = self.dopplers[rows[peak]] + offsets * self.doppler_step
        return model.sidelobes(self, delays, dopplers, (rows, columns), self.doppler_weights(model))

    def doppler_weights(self, model: EchoModel) -> np.ndarray:
        """One over the model's gain at each Doppler; 0 in the stop band."""
        if model not in self._weights:
            gains = np.maximum(model.gains_on_grid(self), ENERGY_ROUNDING * model.full_gain)
            self._weights = {model: self.problem.in_passband(self.dopplers) / gains}
        return self._weights[model]

    def interpolate_peaks(
        self, values: np.ndarray, rows: np.ndarray, columns: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Delays, Dopplers and heights of the peaks at these cells, by parabolas in log power."""
        level = np.log(values[rows, columns] + TINY)

        def relative_level(near_rows: np.ndarray, near_columns: np.ndarray) -> np.ndarray:
            near_rows = (
                near_rows % len(values) if self.wraps else near_rows.clip(0, len(values) - 1)
            )
            near = values[near_rows, near_columns.clip(0, values.shape[1] - 1)]
            return np.clip(np.log(near + TINY) - level, -DEEPEST_NEIGHBOUR, 0)

        earlier, later = relative_level(rows, columns - 1), relative_level(rows, columns + 1)
        lower, higher = relative_level(rows - 1, columns), relative_level(rows + 1, columns)
        delay_offset, delay_rise = parabolic_peak(earlier, 0, later, LEAST_CURVATURE)
        doppler_offset, doppler_rise = parabolic_peak(lower, 0, higher, LEAST_CURVATURE)
        delays = np.clip(self.delays[columns] + delay_offset / self.density, *self.problem.window)
        dopplers = self.problem.folded(self.dopplers[rows] + doppler_offset * self.doppler_step)
        return delays, dopplers, np.exp(level + delay_rise + doppler_rise)
