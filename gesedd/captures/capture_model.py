"""A list of targets with the corrections that it needs, and what it leaves of a capture."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gesedd.captures.background import DENSITY, ResidualMap
from gesedd.captures.impairments.edges import edge_errors
from gesedd.captures.impairments.migration import WalkSearch, walking_echo
from gesedd.captures.impairments.outliers import lost, outlying
from gesedd.model.clutter_filter import PulseWhitener
from gesedd.model.rounding import ENERGY_ROUNDING
from gesedd.model.steering import power
from gesedd.model.targets import Targets, no_targets, select
from gesedd.search.delay_doppler_map import DelayDopplerMap
from gesedd.search.fit import Fit, Misfit
from gesedd.search.problem import Problem
from gesedd.search.refine import Tolerance, refine


@dataclass(frozen=True, eq=False)
class CaptureModel:
    """S = sum_k alpha_k e(tau_k, v_k, walk_k) + offset + R, at the samples that are not left out.

    Attributes
    ----------
    raw
        The squared error against the measurements S as they were given.
    walks
        For each target, the change of its delay over the pulses, in samples.
    in_clutter
        For each target, whether it is fitted behind the whitener.
    offset_shape
        The M x P measurements of a DC offset of 1, if there is an offset.
    whitener
        It is there if clutter is. Each target is fitted and detected with it or without it,
        whichever shows that target better, so that the filter loses none.
    """

    raw: Misfit
    targets: Targets
    walks: np.ndarray
    in_clutter: np.ndarray
    offset_shape: np.ndarray | None = None
    whitener: PulseWhitener | None = None
    has_sampled_edges: bool = False

    @staticmethod
    def empty(raw: Misfit) -> "CaptureModel":
        return CaptureModel(raw, no_targets(), np.empty(0), np.empty(0, bool))

    def __len__(self) -> int:
        return len(self.targets)

    @property
    def problem(self) -> Problem:
        return self.raw.problem

    @cached_property
    def left_out(self) -> np.ndarray:
        """M x P: the samples that were lost, or are outliers."""
        data = self.problem.measurements
        # Noise below a converter's step leaves most samples at zero, and the rest are no outliers.
        step = np.abs(data.real[data.real != 0]).min(initial=np.inf)
        return lost(data) | outlying(
            self._unexplained, max(ENERGY_ROUNDING * self.raw.energy, step**2)
        )

    @cached_property
    def offset(self) -> complex:
        if self.offset_shape is None:
            return 0j
        shape = self.offset_shape * ~self.left_out
        return complex(np.vdot(shape, self._unexplained) / power(shape).sum())

    @cached_property
    def residual(self) -> np.ndarray:
        """R, which is zero at the samples that are left out."""
        if self.edge_correction is None:
            return self._without_offset
        return self._without_offset - self.edge_correction * ~self.left_out

    @cached_property
    def corrected(self) -> Problem:
        """The capture without walks, offset or errors at edges, and filled in by the model.

        Fitting point targets to it, and correcting again, converges to the fit that gives the
        left-out samples no weight (expectation-maximisation).
        """
        is_plain = self.offset_shape is None and self.edge_correction is None
        if is_plain and not (self.walks.any() or self.left_out.any()):
            return self.problem
        return replace(self.problem, measurements=self._point_echoes + self.residual)

    @cached_property
    def fits(self) -> list[Fit]:
        """The point targets on the corrected capture: as it is, and behind any whitener."""
        places = self.targets.delay, self.targets.doppler
        return [misfit.at(*places) for misfit in self._misfits(self.corrected)]

    @cached_property
    def maps(self) -> list[ResidualMap]:
        """The maps of the residual, in the same order."""
        grid = DelayDopplerMap(replace(self.problem, measurements=self.residual), DENSITY)
        misfits = self._misfits(grid.problem)
        return [ResidualMap(misfit.empty_fit(), grid, self.raw.energy) for misfit in misfits]

    @property
    def support(self) -> np.ndarray:
        """For each target, its energy over its background, on the map that shows it best."""
        pairs = zip(self.maps, self.fits, strict=True)
        return np.max([one.support(fit) for one, fit in pairs], axis=0)

    def needs_whitener(self, targets: Targets) -> np.ndarray:
        """For each target, whether it stands out more on the map behind the whitener."""
        if self.whitener is None or not len(targets):
            return np.zeros(len(targets), bool)
        plain, whitened = (
            one.fit.misfit.model.gains(one.fit.misfit.steering(targets.doppler))
            / one.level[one.cells_at(targets.delay, targets.doppler)]
            for one in self.maps
        )
        return whitened > plain

    def refitted(
        self, tolerance: Tolerance, kept: np.ndarray | None = None, added: Targets | None = None
    ) -> "CaptureModel":
        """Fitted again: the targets that the mask `kept` picks, and then the `added` ones."""
        kept = np.ones(len(self), bool) if kept is None else kept
        added = no_targets() if added is None else added
        delays = np.append(self.targets.delay[kept], added.delay)
        dopplers = np.append(self.targets.doppler[kept], added.doppler)
        in_clutter = np.append(self.in_clutter[kept], self.needs_whitener(added))
        misfits, targets = self._misfits(self.corrected), no_targets()
        for choice in np.unique(in_clutter).tolist():
            fitted = refine(misfits[choice].at(delays, dopplers), tolerance).targets()
            targets = _merged(targets, fitted, in_clutter) if len(targets) else fitted
        walks = np.append(self.walks[kept], np.zeros(len(added)))
        model = replace(self, targets=targets, walks=walks, in_clutter=in_clutter)
        for target in np.flatnonzero(walks).tolist():
            search = model.walk_search(target)
            start = np.array([0, 0, walks[target] / self.problem.delay_resolution])
            model = model.with_walk(target, search, search.refined(start))
        return model

    def walk_search(self, target: int) -> WalkSearch:
        """The search for a target's path in the data less all the other targets."""
        one = select(self.targets, np.array([target]))
        place = float(one.delay[0]), float(one.doppler[0])
        own = one.reflectivity * walking_echo(self.raw, *place, self.walks[target])
        return WalkSearch(
            self.raw, self.problem.echo_model.without_clutter(self.residual + own), *place
        )

    def with_walk(self, target: int, search: WalkSearch, path: np.ndarray) -> "CaptureModel":
        found = self.targets
        columns = [
            one.copy() for one in (found.delay, found.doppler, self.walks, found.reflectivity)
        ]
        for column, value in zip(columns, search.in_samples(path), strict=True):
            column[target] = value
        delays, dopplers, walks, reflectivities = columns
        targets = Targets(delays, self.problem.folded(dopplers), reflectivities)
        return replace(self, targets=targets, walks=walks)

    def _misfits(self, problem: Problem) -> list[Misfit]:
        whiteners = [None] if self.whitener is None else [None, self.whitener]
        return [replace(self.raw, problem=problem, whitener=one) for one in whiteners]

    def _echoes_of(self, targets: Targets) -> np.ndarray:
        slow_time = targets.reflectivity[:, None] * self.problem.train.steering(targets.doppler)
        atoms = self.raw.atoms(targets.delay, targets.doppler)
        return self.problem.echo_model.combine(atoms, slow_time)

    @cached_property
    def _without_offset(self) -> np.ndarray:
        offsets = 0 if self.offset_shape is None else self.offset * self.offset_shape
        return np.where(self.left_out, 0, self._unexplained - offsets)

    @cached_property
    def edge_correction(self) -> np.ndarray | None:
        """M x P: the errors at the edges of the echoes, where they are allowed for and plain."""
        if not self.has_sampled_edges:
            return None
        still = select(self.targets, self.walks == 0)
        return edge_errors(self.problem, still, self._without_offset)

    @cached_property
    def _point_echoes(self) -> np.ndarray:
        return self._echoes_of(self.targets)

    @cached_property
    def _unexplained(self) -> np.ndarray:
        """The measurements less the targets' echoes."""
        found = self.targets
        if not self.walks.any():
            return self.problem.measurements - self._point_echoes
        left = self.problem.measurements - self._echoes_of(select(found, self.walks == 0))
        for k in np.flatnonzero(self.walks):
            echo = walking_echo(self.raw, found.delay[k], found.doppler[k], self.walks[k])
            left -= found.reflectivity[k] * echo
        return left


def _merged(first: Targets, second: Targets, from_second: np.ndarray) -> Targets:
    return Targets(
        np.where(from_second, second.delay, first.delay),
        np.where(from_second, second.doppler, first.doppler),
        np.where(from_second, second.reflectivity, first.reflectivity),
    )
