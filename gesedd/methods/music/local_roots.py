"""Complex roots of a smooth, non-negative function near its minima, from patches of its samples.

A patch is a row of samples at STEPS about a minimum, and stands for the polynomial through them.
Roots are x + jy in grid steps from the patch's middle; of a conjugate pair, the one with y >= 0.
"""

import cmath
import math
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from gesedd.kernel import COMPLEX, COMPLEX_VECTOR, contiguous, kernel

_HALF = 12
STEPS = np.arange(-_HALF, _HALF + 1)
# How far along and across the real axis a patch's roots are those of the function.
REACH, DEPTH = 6, 8
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(STEPS / _HALF, 2 * _HALF))
# The part of a colleague matrix that does not depend on the series: x T_k = (T_k-1 + T_k+1) / 2.
_COLLEAGUE = (np.eye(2 * _HALF, k=1) + np.eye(2 * _HALF, k=-1))[None] / 2
_COLLEAGUE[0, 1, 0] = 1
_MOST_ITERATIONS = 4
# In grid steps. The error falls with the cube of the step, so after this one it is rounding error.
_CONVERGED_STEP = 1e-5
# A root nearer to the real axis is nearly double, and the iteration cannot be relied on.
_LEAST_DEPTH = 1e-4
# In radians. A root inside the contour turns the phase by pi or more along its upper half, and a
# large turn between two points may hide a whole one. Stricter limits only cost time.
_MOST_TOTAL_TURN, _MOST_TURN = 1, 1.2


@cache
def _to_powers() -> np.ndarray:
    """From samples to the polynomial's coefficients, lowest first, computed in exact integers."""
    steps, rows = STEPS.tolist(), []
    for step in steps:
        others, product = [other for other in steps if other != step], [1]
        for other in others:
            product = [a - other * b for a, b in zip([0, *product], [*product, 0], strict=True)]
        scale = math.prod(step - other for other in others)
        rows.append([coefficient / scale for coefficient in product])
    return np.array(rows)


def parabola_roots(patches: np.ndarray) -> np.ndarray:
    """A first guess for each patch: the root of the parabola through its middle three samples."""
    left, middle, right = patches[:, _HALF - 1 : _HALF + 2].T
    curvature = (left - middle) + (right - middle)
    vertex = (left - right) / (2 * curvature)
    return vertex + 1j * np.sqrt(np.maximum(2 * middle / curvature - vertex * vertex, 0.0))


def nearest_root(patches: np.ndarray, guesses: np.ndarray) -> np.ndarray:
    """One root of each patch, or NaN where the iteration does not settle on a simple one.

    Each step goes to the nearer root of the local parabola, so a close pair does not slow it.
    """
    series = (patches @ _to_derivatives()).reshape(len(patches), 3, -1).astype(complex)
    roots, powers = guesses, np.ones((len(patches), len(STEPS), 1), complex)
    with np.errstate(all="ignore"):
        for count in range(_MOST_ITERATIONS):
            powers[:, 1:, 0] = roots[:, None]
            value, slope, curvature = (series @ powers.cumprod(axis=1)).T[0]
            ratio = value / slope
            step = 2 * ratio / (1 + np.sqrt(1 - 4 * ratio * curvature / slope))
            roots = roots - step
            if count > 1 and np.abs(step).max() < _CONVERGED_STEP:
                break
    depth = np.abs(roots.imag)
    return np.where(
        (np.abs(step) < _CONVERGED_STEP) & (depth > _LEAST_DEPTH), roots.real + 1j * depth, np.nan
    )


@cache
def _to_derivatives() -> np.ndarray:
    """From samples to the coefficients of p, p' and p'' / 2."""
    powers, derivative = _to_powers(), np.diag(np.arange(1.0, len(STEPS)), -1)
    return np.hstack([powers, powers @ derivative, powers @ derivative @ derivative / 2])


@kernel(COMPLEX_VECTOR)
def within_reach(roots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The indices and the values of those roots that are also the function's."""
    indices, kept, count = np.empty(len(roots), np.int64), np.empty(len(roots), np.complex128), 0
    for index in range(len(roots)):
        if abs(roots[index].real) <= REACH and roots[index].imag < DEPTH:
            indices[count], kept[count] = index, roots[index]
            count += 1
    return indices[:count], kept[:count]


@cache
def _contour(depth: int) -> tuple[np.ndarray, np.ndarray]:
    """The upper half of a rectangle, and the matrix from a patch to its values there."""
    edge, side = REACH + 0.25, 1j * np.arange(0, depth, 0.5)
    points = np.concatenate(
        [edge + side, np.linspace(edge, -edge, 26) + 1j * depth, -edge + side[::-1]]
    )
    weights = _to_powers() @ np.vander(points, len(STEPS), increasing=True).T
    return points, np.ascontiguousarray(weights).view(float)


def has_no_other_root(patches: np.ndarray, known: np.ndarray, depth: float) -> np.ndarray:
    """Whether each patch surely has no root within REACH and `depth` but `known`, which may be NaN.

    By the argument principle: with the known pair divided out, the phase makes no turn around them.
    The contour lies at least a quarter step beyond `depth`, at a whole number of steps.
    """
    points, weights = _contour(math.ceil(depth + 0.25))
    return _makes_no_turn((patches @ weights).view(complex), points, known)


@kernel(contiguous(COMPLEX, 2), COMPLEX_VECTOR, COMPLEX_VECTOR)
def _makes_no_turn(values: np.ndarray, points: np.ndarray, known: np.ndarray) -> np.ndarray:
    answers = np.empty(len(values), np.bool_)
    for row in range(len(values)):
        # A root far outside the contour, in the place of a missing one, changes no count.
        root = 100j if cmath.isnan(known[row]) else known[row]
        previous, total, is_smooth = 0j, 0.0, True
        for index in range(len(points)):
            pair = (points[index] - root) * (points[index] - root.conjugate())
            value = values[row, index] * pair.conjugate()
            if index:
                turn = cmath.phase(value * previous.conjugate())
                total += turn
                is_smooth &= abs(turn) < _MOST_TURN
            previous = value
        answers[row] = is_smooth and abs(total) < _MOST_TOTAL_TURN
    return answers


def all_roots(patches: np.ndarray) -> list[list[complex]]:
    """All roots of each patch within REACH and DEPTH."""
    found = _HALF * _chebyshev_roots(patches @ _TO_SERIES.T)
    return [_one_of_each_pair(roots) for roots in found]


def _chebyshev_roots(series: np.ndarray) -> np.ndarray:
    """Roots of each row's Chebyshev series, as eigenvalues of its colleague matrix."""
    matrices = _COLLEAGUE.repeat(len(series), axis=0)
    floor = 1e-17 * np.abs(series).max(axis=1) + np.finfo(float).tiny
    leading = np.where(np.abs(series[:, -1]) > floor, series[:, -1], floor)
    matrices[:, :, -1] -= series[:, :-1] / (2 * leading[:, None])
    return np.linalg.eigvals(matrices[:, ::-1, ::-1]).astype(complex)


def _one_of_each_pair(roots: np.ndarray) -> list[complex]:
    """The roots within reach, on or above the real axis.

    The function is never negative, so its real roots are double. Rounding splits such a root in
    two, evenly about its place, and their mean restores it.
    """
    listed = [root for root in roots.tolist() if abs(root.real) < REACH + 1]
    above = [root for root in listed if 0 < root.imag < DEPTH]
    real = sorted(root.real for root in listed if root.imag == 0)
    doubles = [complex((a + b) / 2) for a, b in zip(real[::2], real[1::2], strict=False)]
    return [root for root in above + doubles if abs(root.real) <= REACH]
