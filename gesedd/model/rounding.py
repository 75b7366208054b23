"""Floors that keep the arithmetic finite. They follow from double precision, and tune nothing."""

import numpy as np

# Added to a divisor that may be zero. The square of TINY_ENERGY, and the fourth power of TINY_NORM,
# are still above zero.
TINY = np.finfo(float).tiny
TINY_ENERGY = TINY**0.5
TINY_NORM = TINY**0.25

# A difference of two energies below this share of them is rounding error: it is some 5,000 times
# the machine epsilon, which allows for long sums.
ENERGY_ROUNDING = 1e-12
# The same for an eigenvalue of a Gram matrix, as a share of the largest.
EIGENVALUE_ROUNDING = 1e-13
