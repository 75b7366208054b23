"""The complex numbers that the echo model holds at its peak, from the sizes of a problem alone.

Each term is the shape of an array, times how many of that shape are alive at once. The factors were
counted in the code, and raised where a measured peak was higher (`python -m benchmarks memory`).
"""

from dataclasses import dataclass

from gesedd.model.atoms import is_small_beamformer
from gesedd.model.batches import MOST_CELLS_AT_ONCE, ROWS_AT_ONCE
from gesedd.model.dictionary import MOST_TABULATED
from gesedd.model.varying import MOST_STACKED_NUMBERS

COMPLEX_BYTES = 16


@dataclass(frozen=True)
class ProblemSize:
    """What is known of a problem before it is simulated. In doubt, it is the costlier case.

    The cells are those that are searched. `n_targets` is K, or where a search stops if K is not
    known. `n_polynomials` make up the clutter. The flags are those of `EchoModel`, and
    `focuses_by_fft` is that of `Grid`.
    """

    n: int
    m: int
    n_pulses: int
    delay_cells: int
    doppler_cells: int
    n_targets: int
    n_delays: int
    is_order_known: bool
    n_polynomials: int
    is_separable: bool
    focuses_by_fft: bool
    has_plain_cells: bool

    @property
    def n_data(self) -> int:
        return self.m * self.n_pulses

    @property
    def atom_length(self) -> int:
        return self.m if self.is_separable else self.n_data

    @property
    def is_shift_invariant(self) -> bool:
        return self.is_separable and self.focuses_by_fft

    @property
    def is_tabulated(self) -> bool:
        """As `Dictionary.is_tabulated`."""
        if self.is_separable:
            return self.m <= MOST_TABULATED
        return is_small_beamformer(self.m, self.n) and self.n_data * self.n <= MOST_STACKED_NUMBERS

    def table_pays(self, density: int) -> bool:
        """As `Dictionary.table_pays`."""
        if self.is_separable:
            return self.is_tabulated and self.m <= 2 * self.n_pulses
        return (
            self.is_tabulated and self.n_data * density * self.delay_cells <= MOST_STACKED_NUMBERS
        )


def echoes_memory(size: ProblemSize, count: int, with_slopes: bool = True) -> int:
    """For fits of `count` targets: their echoes, the normal matrix, and the residuals."""
    copies = 12 if with_slopes else 4
    each = 3 * size.n + copies * (size.atom_length + size.n_pulses + 5 * count)
    return count * each + 3 * size.n_data


def clutter_filter_memory(size: ProblemSize) -> int:
    """While the filter is built. The stacked one has a column for each delay of each polynomial."""
    if size.is_separable or not size.n_polynomials:
        return 4 * size.n_pulses * size.n_polynomials
    # The atoms of a window span some more dimensions than it has cells.
    rank = size.delay_cells + min(size.delay_cells, 16)
    columns = min(size.n_data, size.n_polynomials * rank)
    of_delays = size.delay_cells * (10 * size.n_data + 6 * size.n)
    return of_delays + 3 * size.n_data * columns + 2 * size.n_pulses**2


def transform_memory(size: ProblemSize, rows: int, density: int) -> int:
    """While that many vectors are correlated with the atoms of the whole PRI, by FFTs."""
    return min(rows, ROWS_AT_ONCE) * size.n * (density + 2)


def table_memory(size: ProblemSize, density: int) -> int:
    """For a table of the searched atoms, with `density` in a cell."""
    return size.atom_length * density * size.delay_cells


def grid_memory(size: ProblemSize, density: int) -> int:
    """What a `Grid` keeps: its table, the compressed pulses, and the matrix that focuses them."""
    numbers = 0 if size.focuses_by_fft else 3 * density * size.doppler_cells * size.n_pulses // 2
    if size.table_pays(density) or (size.is_separable and size.m < size.n_pulses):
        numbers += 3 * table_memory(size, density) // 2
    return numbers + density * size.delay_cells * size.n_pulses


def _compression_memory(size: ProblemSize, density: int) -> int:
    """While the table is built, or the pulses are compressed without one."""
    if size.is_separable:
        return transform_memory(size, min(size.m, 2 * size.n_pulses), density)
    if size.table_pays(density):
        return size.n_data * size.n * (density + 1)
    return size.n_pulses * size.n * (density + 2) * size.is_tabulated


def map_memory(size: ProblemSize, density: int) -> int:
    """For the matched filter's whole map, with `density` points in a cell on both axes."""
    cells = density**2 * size.delay_cells * size.doppler_cells
    maps = 5 * cells // 2 + density * size.delay_cells * size.n_pulses
    return grid_memory(size, density) + max(_compression_memory(size, density), maps)


def highest_cell_memory(size: ProblemSize, density: int) -> int:
    """For the highest cell of that map, which a table of separable echoes finds without the map."""
    if not (size.is_separable and size.table_pays(density)):
        return map_memory(size, density)
    dopplers, delays = density * size.doppler_cells, density * size.delay_cells
    focusing = dopplers * (3 * size.m + (0 if size.focuses_by_fft else size.n_pulses))
    cells = 3 * min(dopplers * delays, max(MOST_CELLS_AT_ONCE, 6 * delays))
    return table_memory(size, density) + focusing + max(_compression_memory(size, density), cells)
