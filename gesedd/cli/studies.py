"""`gesedd studies`: what can be run by name, and what a study can set."""

from typing import Annotated

import typer


def studies(
    parameters: Annotated[
        bool, typer.Option("--parameters", help="List the parameters that a study can set instead.")
    ] = False,
) -> None:
    """List the bundled studies."""
    from gesedd.study import catalogue

    print(catalogue.parameter_list() if parameters else catalogue.study_list())
