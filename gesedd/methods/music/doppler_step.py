"""The Doppler step: ESPRIT on each row of the coefficient matrix (equation 15)."""

import math
from collections.abc import Iterator

import numpy as np

from gesedd.kernel import COMPLEX, INTEGER, contiguous, kernel
from gesedd.methods.music.lanczos import leading_eigenvectors
from gesedd.model.batches import MOST_CELLS_AT_ONCE
from gesedd.model.clutter_filter import clutter_basis, remove_clutter
from gesedd.model.memory import ProblemSize
from gesedd.model.rounding import EIGENVALUE_ROUNDING, TINY
from gesedd.model.steering import power
from gesedd.search.esprit import esprit, esprit_of_each_column
from gesedd.search.problem import Problem
from gesedd.search.subspace import choose_order

# AIC charges 1 for each real parameter of a line: its Doppler, amplitude and phase.
_AIC_PENALTY = 3.0


def estimate_dopplers(
    problem: Problem, theta: np.ndarray, criterion: str
) -> tuple[np.ndarray, np.ndarray]:
    """For each line in `theta` (delays x L): its row, and its Doppler in cycles a pulse.

    The rows must have noise of one level. A line is one Doppler's sinusoid in a row.

    A row's Hankel matrix is a sum of b(v) b(v)^T. Projecting the stop band out of its rows is a
    bank of FIR filters: it removes the clutter, and leaves the columns their shift invariance.
    """
    height = _hankel_height(problem.n_pulses, problem.n_targets, problem.n_delays)
    batches = _gram_batches(theta, height, problem.cutoff)
    if problem.n_targets == problem.n_delays == len(theta):
        # One line in each row, which is the usual case, needs only the leading eigenvectors.
        leading = np.hstack([leading_eigenvectors(grams) for grams in batches])
        return np.arange(len(theta)), esprit_of_each_column(leading)
    width = problem.n_pulses - height + 1
    snapshots = width - clutter_basis(width, problem.cutoff).shape[1]
    limit = min(height - 1, snapshots)

    strengths, subspaces = [], []
    for grams in batches:
        for values, vectors in zip(*np.linalg.eigh(grams), strict=True):
            values = values[::-1][:snapshots]
            most = problem.n_targets or choose_order(values, max(snapshots, height), criterion) + 1
            strengths.append(values[:limit])
            subspaces.append(vectors[:, ::-1][:, : min(most, limit)].copy())

    if problem.n_targets is None:
        pairs = zip(theta, subspaces, strict=True)
        lines = [_best_lines(problem, row, vectors, criterion) for row, vectors in pairs]
    else:
        one_each = problem.n_delays is not None
        orders = _lines_in_each_row(np.array(strengths), problem.n_targets, one_each)
        lines = [esprit(one[:, :order]) for one, order in zip(subspaces, orders, strict=True)]
    return np.arange(len(theta)).repeat([len(line) for line in lines]), np.concatenate(lines)


def doppler_step_memory(size: ProblemSize) -> int:
    """Complex numbers for a batch of Gram matrices, with what builds and what decomposes them."""
    height = _hankel_height(size.n_pulses, size.n_targets, size.n_delays)
    needs_all_eigenvectors = not size.is_order_known or size.n_delays != size.n_targets
    copies = 11 if size.n_polynomials else 7 if needs_all_eigenvectors else 5
    batch = max(height**2, min(size.n_delays * height**2, MOST_CELLS_AT_ONCE // 2))
    vectors_of_a_row = size.n_targets if size.is_order_known else 4
    return copies * batch + size.n_delays * vectors_of_a_row * height


def _hankel_height(n_pulses: int, n_targets: int | None, n_delays: int | None) -> int:
    """A window of L / 3 has the least variance. More lines than that need a square matrix."""
    most = (n_targets or 0) - (n_delays or n_targets or 0) + 1
    return max(round(n_pulses / 3), min(most + 1, n_pulses // 2 + 1), 2)


def _gram_batches(theta: np.ndarray, height: int, cutoff: float) -> Iterator[np.ndarray]:
    """H H^H for each row's filtered Hankel matrix H, in stacks that are small or of one row."""
    width = theta.shape[1] - height + 1
    at_once = max(MOST_CELLS_AT_ONCE // (height * width), 1)
    for start in range(0, len(theta), at_once):
        rows = theta[start : start + at_once]
        if cutoff:
            hankels = remove_clutter(rows[:, np.arange(height)[:, None] + np.arange(width)], cutoff)
            yield hankels @ hankels.conj().swapaxes(1, 2)
        else:
            yield _hankel_grams(rows, height)


@kernel(contiguous(COMPLEX, 2), INTEGER)
def _hankel_grams(rows: np.ndarray, height: int) -> np.ndarray:
    """H H^H for the Hankel matrix H[i, j] = x[i + j] of each row x: rows x height x height.

    A step down a diagonal drops one product and adds one, so the cost is L^2 and not L^3.
    """
    width = rows.shape[1] - height + 1
    grams = np.empty((len(rows), height, height), np.complex128)
    for index in range(len(rows)):
        x, gram = rows[index], grams[index]
        for lag in range(height):
            lagged, entry = x[lag:], 0j
            for j in range(width):
                entry += lagged[j] * x[j].conjugate()
            for i in range(height - lag):
                if i:
                    entry -= lagged[i - 1] * x[i - 1].conjugate()
                    entry += lagged[i - 1 + width] * x[i - 1 + width].conjugate()
                gram[i, i + lag], gram[i + lag, i] = entry.conjugate(), entry
    return grams


def _best_lines(
    problem: Problem, row: np.ndarray, vectors: np.ndarray, criterion: str
) -> np.ndarray:
    """The lines, of as many as there are `vectors` or fewer, with the least AIC or BIC.

    A Hankel matrix repeats its noise, so its eigenvalues overstate the order. They only bound it
    here, and the criterion judges the row's own misfit. In BIC a reflectivity is two numbers fixed
    by M L data, and a Doppler's variance falls as L^-3.
    """
    row = remove_clutter(row, problem.cutoff)
    penalty = math.log(problem.measurements.size) + 1.5 * math.log(problem.n_pulses)
    penalty = _AIC_PENALTY if criterion == "aic" else penalty
    floor = EIGENVALUE_ROUNDING * power(row).sum() + TINY

    def cost(dopplers: np.ndarray) -> float:
        steering = problem.steering(dopplers).T
        misfit = power(row - steering @ np.linalg.lstsq(steering, row)[0]).sum()
        return problem.n_snapshots * math.log(misfit + floor) + penalty * len(dopplers)

    orders = range(problem.n_delays is not None, vectors.shape[1] + 1)
    return min((esprit(vectors[:, :order]) for order in orders), key=cost)


def _lines_in_each_row(eigenvalues: np.ndarray, total: int, one_each: bool) -> np.ndarray:
    """How many of `total` lines each row has: those of the largest eigenvalues."""
    strengths = eigenvalues.copy()
    if one_each:
        strengths[:, 0] = np.inf
    chosen = np.argsort(-strengths, axis=None, kind="stable")[:total]
    return np.bincount(chosen // strengths.shape[1], minlength=len(strengths))
