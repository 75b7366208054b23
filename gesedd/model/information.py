"""The Fisher information of equation 9, for the Cramér-Rao bound and for Gauss-Newton steps."""

import numpy as np


def normal_matrix(
    atoms: np.ndarray,
    atom_slopes: np.ndarray,
    ramps: np.ndarray,
    ramp_slopes: np.ndarray,
    reflectivity: np.ndarray,
) -> np.ndarray:
    """Re(J^H J), where J is the Jacobian of sum_k alpha_k b(v_k) (x) M psi(tau_k).

    The atoms are K x M and the ramps K x L. The 4K parameters are the delays, the Dopplers, and
    the real and imaginary parts of alpha. Each column of J is a Kronecker product, so J^H J is an
    entrywise product of two small Gram matrices, and J itself (ML x 4K) is never built.
    """
    k = len(atoms)
    fast, slow = np.concatenate([atoms, atom_slopes]), np.concatenate([ramps, ramp_slopes])
    plain = np.arange(k)
    in_fast = np.concatenate([plain + k, plain, plain, plain])
    in_slow = np.concatenate([plain, plain + k, plain, plain])
    scales = np.concatenate([reflectivity, reflectivity, np.ones(k), np.full(k, 1j)])
    gram = (fast.conj() @ fast.T)[in_fast][:, in_fast] * (slow.conj() @ slow.T)[in_slow][:, in_slow]
    return (scales.conj()[:, None] * gram * scales).real


def variances(normal: np.ndarray, noise_variance: float) -> np.ndarray:
    """The diagonal of the inverse Fisher matrix (2 / sigma^2) Re(J^H J); NaN if it is singular."""
    scales = np.sqrt(normal.diagonal())
    if not (scales > 0).all():
        return np.full(len(normal), np.nan)
    balanced = normal / (scales[:, None] * scales)
    try:
        inflation = np.linalg.inv(balanced).diagonal()
    except np.linalg.LinAlgError:
        return np.full(len(normal), np.nan)
    if inflation.min() <= 0 or inflation.max() > 1e13:
        return np.full(len(normal), np.nan)
    return noise_variance / 2 * inflation / scales**2
