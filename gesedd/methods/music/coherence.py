"""Whether a signal subspace looks as it does when Theorem 2's condition fails."""

import numpy as np

from gesedd.methods.music.sequential import signal_subspace
from gesedd.model.steering import power
from gesedd.search.normal_equations import invert_gram
from gesedd.search.problem import Problem

# The share of an atom that small model errors may leave outside the subspace, and the factor by
# which the rest must pass what noise leaves. Lower values would warn more often without cause.
_TOLERATED_SHARE, _NOISE_MARGIN = 0.1, 4


def looks_coherent(problem: Problem, delays: np.ndarray, criterion: str) -> bool:
    """Whether an atom that is strong in the data lies well outside the signal subspace.

    Noise alone leaves a fraction of about M sigma^2 / E of an atom outside, where E is the atom's
    energy over all pulses. Coherent targets share an eigenvector, and leave much more.
    """
    basis, data = signal_subspace(problem, criterion), problem.filtered
    if not len(delays) or not len(basis):
        return False
    m, order = len(data), len(basis)
    leftover = power(data).sum() - power(basis.conj() @ data).sum()
    noise = max(leftover, 0) / max((m - order) * (problem.n_snapshots - order), 1)
    atoms = problem.dictionary.atoms(np.unique(delays))
    inverse = invert_gram(atoms.conj() @ atoms.T)
    energy = power(inverse @ atoms.conj() @ data).sum(axis=1) / np.abs(inverse.diagonal())
    outside = 1 - power(atoms @ basis.conj().T).sum(axis=1) / power(atoms).sum(axis=1)
    from_noise = (m + problem.n_snapshots) * noise
    return bool(np.any((outside - _TOLERATED_SHARE) * energy > _NOISE_MARGIN * from_noise))
