"""`gesedd export`."""

from pathlib import Path
from typing import Annotated

import typer

from gesedd.cli._arguments import At, Store, read_pairs


def export(
    store: Store,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="FILE", help="A .csv, .parquet, .nc or .mat file."),
    ],
    at: At = None,
) -> None:
    """Write the results as a file for other programs.

    A .csv, .parquet or .mat file has a row for each trial. A .nc (NetCDF) file keeps the grid.
    """
    import sweeps
    from gesedd.study.results import completed

    sweeps.export(completed(sweeps.open(store)), output, at=read_pairs(at or []))
    print(output)
