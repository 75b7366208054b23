"""Beamspace root-MUSIC without the companion matrix of degree 2N - 2.

The null spectrum D(tau) = |W a|^2 - |U^H W a|^2 is sampled finely by FFT. Around each promising
minimum a polynomial of degree 24 stands in for it, and its complex roots tau + jy are those of the
full polynomial, z = exp(-j 2 pi (tau + jy) / N). The roots of least |y| are nearest the circle.
"""

import math

import numpy as np

from gesedd.kernel import COMPLEX_VECTOR, INTEGER, INTEGER_VECTOR, REAL, contiguous, kernel
from gesedd.methods.music.candidates import candidates_to_examine
from gesedd.methods.music.local_roots import (
    DEPTH,
    STEPS,
    all_roots,
    has_no_other_root,
    nearest_root,
    parabola_roots,
    within_reach,
)
from gesedd.model.atom_energy import FINE_DENSITY, evaluate, summed_power
from gesedd.search.problem import Problem


def root_music(problem: Problem, basis: np.ndarray, count: int) -> np.ndarray:
    """The delays of the `count` roots nearest the unit circle; fewer if there are fewer minima."""
    dictionary = problem.dictionary
    energy = dictionary.energy
    size = FINE_DENSITY * dictionary.receiver.n_bins
    density = size / dictionary.n
    captured = evaluate(summed_power(dictionary, basis), size)
    null = energy.on_grid(size) - captured
    first, end = problem.delay_index_range(density)
    centres = _minima(null, first, end, count, candidates_to_examine(count))
    if not len(centres):
        return np.empty(0)
    places = centres[:, None] + STEPS
    patches = null.take(places, mode="wrap")
    guesses = parabola_roots(patches)
    if energy.rough:
        patches = energy.near(dictionary, centres, places / density) - captured[places % size]
    return _nearest_to_circle(patches, centres, guesses, count, size) / density


def _nearest_to_circle(
    patches: np.ndarray, centres: np.ndarray, guesses: np.ndarray, count: int, size: int
) -> np.ndarray:
    """The places on the grid of the `count` roots of least depth, which is |y|.

    A root's owner is the minimum in whose patch it was found.

    Most minima have one root, which iteration finds. Only a patch that may hide another, as shallow
    as those that are chosen, has all its roots computed.
    """
    known = nearest_root(patches, guesses)
    owners, roots = within_reach(known)
    chosen = _shallowest(centres, owners, roots, count, size)
    if len(chosen) == count:
        verified = has_no_other_root(patches, known, chosen[-1].imag)
        if verified.all():
            return chosen.real
    else:
        verified = np.zeros(len(centres), bool)

    pairs = [(owner, known[owner]) for owner in owners.tolist() if verified[owner]]
    unverified = (~verified).nonzero()[0]
    for owner, found in zip(unverified.tolist(), all_roots(patches[unverified]), strict=True):
        # With no root in reach, the minimum itself comes after all that have one.
        stand_in = complex(guesses[owner].real, max(guesses[owner].imag, DEPTH))
        pairs += [(owner, root) for root in found or [stand_in]]
    owners, roots = map(np.array, zip(*pairs, strict=True))
    return _shallowest(centres, owners, roots, count, size).real


@kernel("complex128[::1]", INTEGER, "complex128")
def _insert(roots: np.ndarray, filled: int, root: complex) -> int:
    """Put a root among the `filled` first of `roots`, which stay in order of depth and then place.

    The deepest drops out of a full array. Returns how many are filled now.
    """
    index = filled
    while index and (root.imag, root.real) < (roots[index - 1].imag, roots[index - 1].real):
        if index < len(roots):
            roots[index] = roots[index - 1]
        index -= 1
    if index < len(roots):
        roots[index] = root
    return min(filled + 1, len(roots))


@kernel(INTEGER_VECTOR, INTEGER_VECTOR, COMPLEX_VECTOR, INTEGER, INTEGER)
def _shallowest(
    centres: np.ndarray, owners: np.ndarray, roots: np.ndarray, count: int, size: int
) -> np.ndarray:
    """The `count` roots of least depth, in that order, as place on the grid + j depth.

    A root between two minima is in both patches, and counts only for the nearer.
    """
    chosen, filled = np.empty(count, np.complex128), 0
    for index in range(len(roots)):
        root = centres[owners[index]] + roots[index]
        nearest, least = 0, math.inf
        for other in range(len(centres)):
            distance = abs((root.real + size / 2 - centres[other]) % size - size / 2)
            if distance < least:
                nearest, least = other, distance
        if nearest == owners[index]:
            filled = _insert(chosen, filled, root)
    return chosen[:filled]


@kernel(contiguous(REAL, 1), INTEGER, INTEGER, INTEGER, INTEGER)
def _minima(null: np.ndarray, first: int, end: int, count: int, most: int) -> np.ndarray:
    """Up to `most` promising minima of the periodic `null` from index `first` to before `end`.

    They are ranked by the depth of `parabola_roots`.
    """
    size = len(null)
    best, filled = np.empty(most, np.complex128), 0
    at = (first + 1) % size
    middle, right = null[(first - 1) % size], null[first % size]
    for index in range(first, end):
        left, middle, right = middle, right, null[at]
        at = at + 1 if at + 1 < size else 0
        if middle < left and middle <= right:
            curvature = (left - middle) + (right - middle)
            vertex = (left - right) / (2 * curvature)
            depth = math.sqrt(max(2 * middle / curvature - vertex**2, 0.0))
            if filled < most or depth < best[-1].imag:
                filled = _insert(best, filled, complex(index, depth))
    # The parabola misjudges a root's depth, but not by this much.
    while filled > count and best[filled - 1].imag > 2 * best[count - 1].imag + 2:
        filled -= 1

    centres = np.empty(filled, np.int64)
    for rank in range(filled):
        centres[rank] = int(best[rank].real)
    return centres
