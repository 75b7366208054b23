"""`gesedd new`: a study file to edit."""

from pathlib import Path
from typing import Annotated

import typer


def new(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="The study file to write, such as mine.toml.")
    ],
    source: Annotated[
        str | None,
        typer.Option("--from", metavar="STUDY", help="Copy this study instead of the template."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")] = False,
) -> None:
    """Write a study file to edit, with every parameter explained."""
    import shlex

    from gesedd.cli._output import check_new, check_output
    from gesedd.study.bundled import bundled_studies, locate
    from gesedd.study.catalogue import template
    from gesedd.study.text import read_text

    if source is None and str(file) in bundled_studies():
        source = str(file)
    if not file.suffix:
        file = Path(f"{file}.toml")
    check_output(file, [".toml"])
    check_new(file, force)
    file.write_text(read_text(locate(source)) if source else template(), encoding="utf-8")
    print(f"Wrote {file}. Edit it, then: gesedd run {shlex.quote(str(file))}")
