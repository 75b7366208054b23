"""The Donoho-Tanner transition of real l1 recovery, found with `sweeps` and SciPy alone.

Theory puts it at K/M = 0.267 for M/N = 0.25, and at 0.386 for M/N = 0.5.
"""

import numpy as np
from scipy.optimize import linprog

import sweeps


def trial(rng, n, undersampling, sparsity):
    m = round(undersampling * n)
    k = round(sparsity * m)
    matrix = rng.standard_normal((m, n))
    signal = np.zeros(n)
    signal[:k] = rng.standard_normal(k)
    # The least l1 norm as a linear programme, in the positive and negative parts of x.
    parts = linprog(np.ones(2 * n), A_eq=np.hstack([matrix, -matrix]), b_eq=matrix @ signal).x
    return {"success": np.allclose(parts[:n] - parts[n:], signal, atol=1e-6)}


if __name__ == "__main__":
    results = sweeps.run(
        trial,
        {"undersampling": [0.25, 0.5], "sparsity": np.arange(0.1, 0.61, 0.02)},
        fixed={"n": 200},
        trials=100,
        adaptive=sweeps.adaptive_policy({"policy": "boundary", "axis": "sparsity", "budget": 400}),
        store="results/donoho-tanner.zarr",
    )
    found = sweeps.crossing(results, "success", "sparsity").to_dataframe()
    for undersampling, row in found.iterrows():
        print(f"M/N = {undersampling}: K/M = {row.value:.3f} ({row.low:.3f} to {row.high:.3f})")
