"""The Fisher information of equation 9, for the Cramér-Rao bound and for Gauss-Newton steps."""

import numpy as np

from gesedd.model.dictionary import Dictionary
from gesedd.model.echo_model import echo_model
from gesedd.model.pulse_train import PulseTrain
from gesedd.model.rounding import TINY_NORM
from gesedd.model.targets import Targets

# Beyond this variance inflation, rounding leaves fewer than three digits of the inverse.
_MOST_INFLATION = 1e13
# The rounding error of an eigenvalue of a matrix with a unit diagonal.
_LEAST_EIGENVALUE = 1e-15


def scene_normal_matrix(
    scene: Targets, dictionary: Dictionary, train: PulseTrain, atoms: np.ndarray | None = None
) -> np.ndarray:
    """Re(J^H J), where J is the Jacobian of the summed echo, sum_k alpha_k e(tau_k, v_k).

    The 4K parameters are the delays, the Dopplers, and the real and imaginary parts of alpha. Each
    column of J is an echo or one of its slopes, times a number, so J itself (M P x 4K) is never
    built. `atoms` saves computing the scene's atoms again.
    """
    k, steering = len(scene), train.steering(scene.doppler)
    atoms = dictionary.atoms(scene.delay) if atoms is None else atoms
    gram = echo_model(dictionary, train).gram_with_slopes(
        np.concatenate([atoms, dictionary.atoms(scene.delay, slope=True)]),
        np.concatenate([steering, steering * train.phase_rates]),
    )
    rows = np.arange(k, 5 * k)  # the two kinds of slopes, and then the echoes twice
    rows[2 * k :] %= k
    scales = np.ones((4, k), complex)
    scales[:2], scales[3] = scene.reflectivity, 1j
    return (scales.conj().reshape(-1, 1) * gram.take(rows, 0).take(rows, 1) * scales.ravel()).real


def variances(normal: np.ndarray, noise_variance: float, finite: bool = False) -> np.ndarray:
    """The diagonal of the inverse of the Fisher matrix (2 / sigma^2) Re(J^H J).

    If the matrix is singular, all are NaN. With `finite`, the parameters that the data do not
    determine get huge variances instead, and the others keep theirs.
    """
    scales = np.sqrt(normal.diagonal()) + TINY_NORM
    balanced = normal / (scales[:, None] * scales)
    inflation = _variance_inflation(balanced)
    if inflation is None:
        if not finite:
            return np.full(len(normal), np.nan)
        values, vectors = np.linalg.eigh(balanced)
        inflation = vectors**2 @ (1 / np.maximum(values, _LEAST_EIGENVALUE))
    with np.errstate(over="ignore"):
        return noise_variance / 2 * inflation / scales**2


def _variance_inflation(balanced: np.ndarray) -> np.ndarray | None:
    """The diagonal of the inverse of a matrix with a unit diagonal; None if it is singular."""
    try:
        inflation = np.linalg.inv(balanced).diagonal()
    except np.linalg.LinAlgError:
        return None
    return inflation if inflation.min() > 0 and inflation.max() <= _MOST_INFLATION else None
