"""`gesedd verify`."""

from dataclasses import replace
from typing import Annotated

import typer

from gesedd.cli._arguments import Functions, Store, StudyFile, named_code

_MOST_SHOWN = 10


def verify(
    store: Store,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Change nothing, and exit with 1 if there is damage.")
    ] = False,
    replay: Annotated[
        int,
        typer.Option(metavar="N", min=0, help="Also compute N stored trials again, and compare."),
    ] = 0,
    study: StudyFile = None,
    functions: Functions = None,
) -> None:
    """Check a store for damage, and mend it.

    Trials whose numbers are damaged are marked as pending, so that the next run computes them
    again.
    """
    import sweeps

    if (study or functions) and not replay:
        raise ValueError("--study and --function name the code for a replay. Add --replay N.")
    repairs = sweeps.verify(store, dry_run=dry_run)
    for fault in repairs.faults:
        print(fault)
    for key in repairs.rebuilt:
        print(f"{key} {'would be' if dry_run else 'was'} rebuilt; no results were lost with it")
    if not repairs.faults:
        print("Every chunk is sound.")
    elif not repairs.cells:
        print("No trial needs computing again: only timings or notes are lost.")
    elif dry_run:
        print(f"{repairs.cells:,} trials would go back to pending.")
    else:
        print(f"{repairs.cells:,} trials are pending again. Run the study to compute them.")
    if repairs.set_aside:
        print(f"The files as they were are in {repairs.set_aside} in the store.")
    if dry_run and (repairs.faults or repairs.rebuilt):
        raise typer.Exit(1)
    if replay:
        _replay(store, replay, named_code(study, functions), dry_run)


def _replay(store: str, count: int, code: list[str], dry_run: bool) -> None:
    import sweeps
    from gesedd.study.stored import stored_trial

    # With its estimates, a replay can tell whether rounding has moved them.
    trial = replace(stored_trial(sweeps.open(store), code), keeps_estimates=True)
    found = sweeps.verify(store, dry_run=dry_run, replay=count, trial=trial)
    for reason in found.not_replayed:
        print(f"Not replayed: {reason}")
    for line in found.differing[:_MOST_SHOWN]:
        print(line)
    if found.differing:
        print(
            f"{len(found.differing):,} of {found.replayed:,} replayed trials differ from the "
            "store. Run the study with --recompute-changed."
        )
    elif found.replayed:
        print(f"All {found.replayed:,} replayed trials agree with the store.")
    if found.differing or not found.replayed:
        raise typer.Exit(1)
