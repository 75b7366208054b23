"""`gesedd run`."""

import shlex
import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gesedd.cli._arguments import Overrides
from gesedd.cli._fork_server import start_fork_server
from gesedd.cli._placement import Scheduler, Workers, placement

if TYPE_CHECKING:
    from gesedd.study.file import Study


def _for_slurm(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=f"With --slurm: {text}.")


def run(
    study: Annotated[
        str,
        typer.Argument(
            metavar="STUDY", help="A study file, or a name that `gesedd studies` lists."
        ),
    ],
    store: Annotated[
        str | None,
        typer.Option(
            metavar="PATH",
            help="Where to keep the results: a path or an s3:// address [default: "
            "results/STUDY.zarr].",
        ),
    ] = None,
    overrides: Overrides = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    slurm: Annotated[bool, typer.Option("--slurm", help="Run the workers as SLURM jobs.")] = False,
    jobs: Annotated[
        int | None, _for_slurm("N", "the number of jobs to keep running [default: 1]")
    ] = None,
    queue: Annotated[str | None, _for_slurm("NAME", "the partition")] = None,
    account: Annotated[str | None, _for_slurm("NAME", "the account to charge")] = None,
    cores: Annotated[
        int | None, _for_slurm("N", "the cores of one job, each of which runs a worker")
    ] = None,
    memory: Annotated[str | None, _for_slurm("SIZE", "the memory of one job, such as 8GB")] = None,
    walltime: Annotated[
        str | None, _for_slurm("HH:MM:SS", "the time limit of one job, after which it is replaced")
    ] = None,
    interface: Annotated[str | None, _for_slurm("NAME", "the network, such as ib0")] = None,
    time_limit: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="Stop any trial that takes longer than this, and mark it as failed.",
        ),
    ] = None,
    retry_failed: Annotated[
        bool,
        typer.Option(
            "--retry-failed",
            help="Run again the trials that raised an error, crashed or ran out of time.",
        ),
    ] = False,
    accept_changed_code: Annotated[
        bool,
        typer.Option(
            "--accept-changed-code",
            help="After an edit of your code: keep the old results, and add new ones to them.",
        ),
    ] = False,
    recompute_changed: Annotated[
        bool,
        typer.Option(
            "--recompute-changed",
            help="After an edit of your code: compute again the trials that depend on it.",
        ),
    ] = False,
    shard: Annotated[
        str | None,
        typer.Option(
            metavar="I/N",
            help="Compute only the I-th of N equal shares of the trials, into a store of its "
            "own. I counts from 1. `gesedd merge` joins the stores.",
        ),
    ] = None,
    dry_run: Annotated[
        bool,
        typer.Option(
            "--dry-run",
            help="Tell what the run would cost and which points are infeasible, and store nothing.",
        ),
    ] = False,
) -> None:
    """Run a study, or resume it, and print a summary.

    Only the trials that the store lacks are computed. So you can stop a run with Ctrl-C, and resume
    it with the same command.
    """
    if not (slurm or scheduler or dry_run):
        start_fork_server()

    import sweeps
    from gesedd.study.file import load_study

    loaded = load_study(study, overrides or [])
    if store is None:
        # Shards write at the same time, so each needs a store of its own.
        ending = "" if shard is None else "-" + "-of-".join(map(str.strip, shard.split("/")))
        store = f"results/{loaded.name}{ending}.zarr"
    job = (queue, account, cores, memory, walltime, interface)
    if not slurm and any(value is not None for value in (jobs, *job)):
        raise ValueError("--jobs, --queue, --cores and the other flags of a job need --slurm")
    options: dict[str, Any] = {
        "retry_failed": retry_failed,
        "accept_changed_code": accept_changed_code,
        "recompute_changed": recompute_changed,
    }
    if dry_run:
        _print_forecast(loaded, store, shard, options)
        return
    cluster = sweeps.Slurm(1 if jobs is None else jobs, *job) if slurm else None
    try:
        sweeps.run(
            **loaded.sweep_arguments(),
            **placement(workers, scheduler, cluster, loaded.trial_memory),
            store=store,
            time_limit=time_limit,
            shard=shard,
            **options,
        )
    except (KeyboardInterrupt, SystemExit):
        raise typer.Exit(1) from None

    from gesedd.cli._causes import print_causes
    from gesedd.cli.summary import print_summary

    print_summary(store)
    status = sweeps.status(store)
    print_causes(status)
    print(f"\nResults: {store}\nFor figures: gesedd report {shlex.quote(store)}", file=sys.stderr)
    if status["failed"]:
        raise typer.Exit(1)


def _print_forecast(
    study: "Study", store: str, shard: str | None, options: dict[str, bool]
) -> None:
    from dask.utils import format_bytes

    from gesedd.cli._causes import print_infeasible_points
    from gesedd.cli._tables import number
    from sweeps.extend import forecast

    found = forecast(**study.sweep_arguments(), shard=shard, store=store, **options)
    limit = "at most " if study.adaptive else ""
    basis = f" (trials timed here: {found.timed})" if found.timed else ""
    print(f"points:     {found.points:,}")
    print(f"trials:     {limit}{found.trials:,}")
    print(f"remaining:  {limit}{found.remaining:,}")
    print(f"core-hours: about {number(found.core_hours, 2)}{basis}")
    print(f"memory:     up to {format_bytes(study.trial_memory)} a trial, and 200 MiB a worker")
    print(f"disk:       {format_bytes(found.disk_bytes)} before compression, in {store}")
    print_infeasible_points(found.infeasible, found.checked, found.points)
