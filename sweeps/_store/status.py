"""`sweeps.status`: how far a sweep has come, and why trials failed."""

import math
from collections import Counter
from typing import Any

import numpy as np

from sweeps._store import FAILED, INFEASIBLE, NOTES, PENDING, STATES, STATUS, lock
from sweeps._store.arrays import Arrays
from sweeps._store.folder import Address
from sweeps._store.reader import open_arrays, point_of

_MOST_CAUSES_LISTED = 5
# A reason may hold a number that differs in every trial, and memory must not grow with the store.
_MOST_CAUSES_COUNTED = 10_000


def status(store: Address) -> dict[str, Any]:
    """Tell how far a sweep has come, as `gesedd status --json` does. It may still be running.

    Returns
    -------
    A dict with these keys:

    store, title, seed, axes, fixed, derived, cases, adaptive, shard
        The study. Each axis has its values in sorted order.
    points, trials, total
        The number of grid points, the trials at each, and their product.
    pending, done, failed, infeasible
        The number of trials in each state.
    writer
        The `user`, `host`, `pid` and start (`since`) of the process that writes the store, or None.
    failures, infeasibilities
        The five commonest reasons. Each is a dict of the `reason` and its number of `trials`, with
        one example: its point (`at`), its `trial`, and its whole note or traceback (`detail`).
    parts, changes
        The version of each part of the code, and the changes of code that the store has recorded.
    """
    arrays = open_arrays(store)
    manifest, counts = arrays.manifest, count_states(arrays)
    replaced = manifest.derivation.replaced_throughout(manifest.axes)
    return {
        "store": str(arrays.folder),
        "title": manifest.extra.get("title"),
        "seed": manifest.seed,
        "axes": {name: sorted(values) for name, values in manifest.axes.items()},
        "fixed": {name: value for name, value in manifest.fixed.items() if name not in replaced},
        "derived": manifest.derived,
        "cases": manifest.cases,
        "points": math.prod(manifest.shape[:-1]),
        "trials": manifest.trials,
        "total": math.prod(manifest.shape),
        **counts,
        "adaptive": manifest.adaptive,
        "writer": lock.holder(arrays.folder),
        "failures": commonest_causes(arrays, FAILED) if counts["failed"] else [],
        "infeasibilities": commonest_causes(arrays, INFEASIBLE) if counts["infeasible"] else [],
        "changes": manifest.changes,
        "parts": manifest.parts,
        "shard": manifest.shard,
    }


def count_states(arrays: Arrays) -> dict[str, int]:
    """The number of cells in each state. Those of a chunk that was never written are pending."""
    counts = np.zeros(len(STATES), int)
    for chunk in arrays.stored_chunks(STATUS):
        states = arrays.read(STATUS, arrays.region(chunk))
        counts += np.bincount(states.ravel(), minlength=len(STATES))
    counts[PENDING] += math.prod(arrays.manifest.shape) - counts.sum()
    return dict(zip(STATES, counts.tolist(), strict=True))


def commonest_causes(arrays: Arrays, state: int) -> list[dict[str, Any]]:
    """The reasons for FAILED or INFEASIBLE, as `status` lists them.

    A reason is the last line of a cell's note, which in a traceback is the exception.
    """
    counts: Counter[str] = Counter()
    examples: dict[str, dict[str, Any]] = {}
    for cells in arrays.cells_in(state):
        notes = arrays.read_cells(NOTES, cells).tolist()
        row = 0
        for note, count in Counter(notes).items():  # in the order of their first cells
            reason = note.rstrip().rpartition("\n")[2]
            if reason not in examples and len(examples) < _MOST_CAUSES_COUNTED:
                row = notes.index(note, row)
                at = point_of(arrays.manifest, cells[row])
                examples[reason] = {"at": at, "trial": int(cells[row, -1]), "detail": note}
            if reason in examples:
                counts[reason] += count
    return [
        {"reason": reason, "trials": count, **examples[reason]}
        for reason, count in counts.most_common(_MOST_CAUSES_LISTED)
    ]
