"""Finding the variable that plays a role, and making complex numbers of what it holds."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from gesedd.captures.formats import Variables, describe, read_variables, shape_text

Note = Callable[[str], None]

# Names that can mean nothing else. Any other name is given by the user.
_SYNONYMS = {
    "sample_rate": ("fs", "sampling_rate", "samp_rate"),
    "carrier": ("fc", "carrier_frequency", "center_frequency"),
    "pulse": ("waveform",),
}
_PAIR_SUFFIXES = (("i", "q"), ("re", "im"), ("real", "imag"))


def find_name(variables: Variables, role: str) -> str | None:
    """The variable named as the role, whatever its case or struct; `I,Q` for a pair of them."""
    for wanted in (role, *_SYNONYMS.get(role, ())):
        if name := _match(variables, wanted):
            return name
    for suffixes in _PAIR_SUFFIXES:
        first, second = (_match(variables, role + suffix) for suffix in suffixes)
        if first and second:
            return f"{first},{second}"
    return None


def _match(variables: Variables, wanted: str) -> str | None:
    def plain(name: str) -> str:
        return name.rpartition(".")[2].replace("_", "").lower()

    if wanted in variables:
        return wanted
    matches = [name for name in variables if plain(name) == plain(wanted)]
    if len(matches) > 1:
        raise ValueError(f"{' and '.join(matches)} could each be `{wanted}`. Choose with --var.")
    return matches[0] if matches else None


def lone_array(variables: Variables) -> str | None:
    """The name of the file's only array of more than one number, if there is just one."""
    names = [
        name
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.size > 1
    ]
    return names[0] if len(names) == 1 else None


def take(variables: Variables, name: str) -> np.ndarray:
    """The finite numbers of one variable, or of the pair `I,Q` along a new last axis."""
    if name not in variables and name.count(",") == 1:
        first, second = (take(variables, part.strip()) for part in name.split(","))
        if first.shape != second.shape or np.iscomplexobj(first) or np.iscomplexobj(second):
            raise ValueError(
                f"`{name}` is not a pair of real arrays of one shape. "
                f"The file holds {describe(variables)}."
            )
        return np.stack([first, second], axis=-1)
    if name not in variables:
        raise ValueError(f"there is no variable `{name}`. The file holds {describe(variables)}.")
    value = variables[name]
    if isinstance(value, str):
        raise ValueError(f"`{name}` must hold numbers; it is {value}")
    bad = ~np.isfinite(value)
    if bad.any():
        first_bad = [int(index) for index in np.argwhere(np.atleast_1d(bad))[0]]
        raise ValueError(
            f"`{name}` holds NaN or infinity in {bad.sum()} of {value.size} places, first at "
            f"index {first_bad} (counted from 0)"
        )
    return value


def signal(array: np.ndarray, name: str, note: Note, *, vector: bool = False) -> np.ndarray:
    """A vector or matrix in double precision, with a real axis of length 2 taken for I and Q."""
    array = np.squeeze(array)
    most_axes = 1 if vector else 2
    if (
        array.ndim > most_axes
        and not np.iscomplexobj(array)
        and 2 in array.shape[:: array.ndim - 1]
    ):
        array = join_pairs(array if array.shape[-1] == 2 else np.moveaxis(array, 0, -1), name, note)
    if not 1 <= array.ndim <= most_axes:
        raise ValueError(
            f"`{name}` is {shape_text(array)}; it must be a {'vector' if vector else 'matrix'}"
        )
    if not array.any():
        raise ValueError(f"`{name}` is all zeros")
    return np.asarray(array, dtype=complex if np.iscomplexobj(array) else float)


def join_pairs(pairs: np.ndarray, name: str, note: Note) -> np.ndarray:
    """I + jQ from a last axis of length 2. Unsigned integers are offset binary."""
    offset = 0
    if pairs.dtype.kind == "u" and pairs.any():
        offset = 2 ** (8 * pairs.dtype.itemsize - 1)
        note(f"`{name}` is unsigned, so {offset} was taken off I and Q")
    centred = pairs.astype(float) - offset
    return centred[..., 0] + 1j * centred[..., 1]


def read_signal(path: Path, role: str, note: Note) -> np.ndarray:
    """The `pulse` (a vector) or `matrix` in a file: the variable of that name, or the only one."""
    variables = read_variables(path)
    try:
        name = find_name(variables, role) or lone_array(variables)
        if name is None:
            raise ValueError(
                f"expected one array, or one named `{role}`. The file holds {describe(variables)}."
            )
        return signal(take(variables, name), name, note, vector=role == "pulse")
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
