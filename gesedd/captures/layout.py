"""Putting a capture's samples in the estimators' order: one pulse in each column."""

from typing import Literal

import numpy as np

from gesedd.captures.arrays import Note
from gesedd.captures.formats import shape_text

PulseAxis = Literal["columns", "rows"]


def orient_compressed(
    data: np.ndarray, matrix: np.ndarray, pulses_in: PulseAxis | None, note: Note
) -> tuple[np.ndarray, np.ndarray]:
    """Measurements as M x L and the matrix as M x N, with M <= N."""
    shapes = f"the measurements are {shape_text(data)} and the matrix is {shape_text(matrix)}"
    matrix = orient_matrix(matrix, note)
    m = len(matrix)
    if pulses_in is None:
        pulses_in = "rows" if data.shape[0] != m else "columns"
        if data.shape == (m, m):
            note(_undecided(data))
        elif pulses_in == "rows" and data.shape[1] == m:
            note(_decided(data))
    data = data.T if pulses_in == "rows" else data
    if len(data) != m:
        raise ValueError(
            f"the shapes disagree: {shapes}. With M measurements of N samples in each of L "
            "pulses, they must be M x L and M x N, and M at most N."
        )
    return data, matrix


def orient_matrix(matrix: np.ndarray, note: Note) -> np.ndarray:
    """The matrix with no more rows than columns."""
    if matrix.ndim != 2:
        raise ValueError(f"the matrix is {shape_text(matrix)}; it must be M x N")
    if matrix.shape[0] <= matrix.shape[1]:
        return matrix
    warning = ", not conjugated: save it as M x N if MATLAB's ' turned it"
    note(
        f"the matrix is {shape_text(matrix)}, taller than wide, so it was transposed"
        + (warning if np.iscomplexobj(matrix) else "")
    )
    return matrix.T


def orient_echo(
    echo: np.ndarray, pulse_length: int, pri_samples: float, pulses_in: PulseAxis | None, note: Note
) -> np.ndarray:
    """The echo as N x L. A receive window holds the pulse and fits in the PRI."""
    if pulses_in is None:
        rows, columns = echo.shape
        by_rows, by_columns = (pulse_length <= n <= pri_samples + 1 for n in (columns, rows))
        if by_rows and by_columns and rows != columns and round(pri_samples) in echo.shape:
            by_rows = columns == round(pri_samples)
            by_columns = not by_rows
        if by_rows:
            note(_undecided(echo) if by_columns else _decided(echo))
        pulses_in = "rows" if by_rows and not by_columns else "columns"
    return echo.T if pulses_in == "rows" else echo


def _decided(data: np.ndarray) -> str:
    return f"the data are {shape_text(data)}, which fits one pulse a row, so they were transposed"


def _undecided(data: np.ndarray) -> str:
    return (
        f"the data are {shape_text(data)}, and the shapes do not tell whether they are transposed. "
        "They were read as one pulse a column; say which with --pulses-in columns or rows"
    )


def fold(stream: np.ndarray, period: float, note: Note) -> np.ndarray:
    """Cut a recording into columns that start `period` samples apart, whole or not."""
    n_pulses = int(len(stream) / period + 1e-6)
    if period < 2 or n_pulses < 2:
        raise ValueError(
            f"the recording has {len(stream)} samples and a pulse takes {period:.6g}; at least two "
            "pulses of two samples are needed. Is the PRI in seconds and the sample rate in Hz?"
        )
    starts = np.arange(n_pulses) * period
    whole = np.floor(starts + 0.5).astype(int)
    length = min(int(period + 1e-3), len(stream) - whole[-1])
    columns = stream[whole + np.arange(length)[:, None]]
    if (unused := len(stream) - round(n_pulses * period)) > 0:
        note(f"the recording ends within a pulse, so its last {unused} samples were left out")
    late = starts - whole
    if np.abs(late).max() < 1e-3:
        return columns
    note(f"the PRI is {period:.8g} samples, so each pulse was shifted onto the first one's grid")
    advance = np.exp(2j * np.pi * np.fft.fftfreq(length)[:, None] * late)
    return np.fft.ifft(np.fft.fft(columns, axis=0) * advance, axis=0)
