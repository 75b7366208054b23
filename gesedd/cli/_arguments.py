"""The arguments that several commands share, and the part of a store that they name."""

from collections.abc import Sequence
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    import xarray as xr


class FailedChoice(StrEnum):
    omit = "omit"
    miss = "miss"


Store = Annotated[
    str,
    typer.Argument(metavar="STORE", help="The results of `gesedd run`, such as results/mine.zarr."),
]
At = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=VALUE", help="Keep only this value of an axis. Repeatable."),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="Change a parameter or a key of the study, as in --set snr_db=10. `gesedd "
        "studies --parameters` lists the parameters. Repeatable.",
    ),
]
StudyFile = Annotated[
    str | None,
    typer.Option(
        "--study",
        metavar="FILE",
        help="The study file that names your own functions. They are run only if you name "
        "them here or with --function.",
    ),
]
Functions = Annotated[
    list[str] | None,
    typer.Option(
        "--function",
        metavar="FILE.py:NAME",
        help="A function of your own that the trials need. Repeatable.",
    ),
]
FailedTrials = Annotated[
    FailedChoice,
    typer.Option(
        help="Leave out the trials that raised an error, crashed or ran out of time, or "
        "count them as misses."
    ),
]
RateMetric = Annotated[
    str,
    typer.Option(
        metavar="NAME", help="The metric whose rate is followed. It must be 0 or 1 in each trial."
    ),
]
CrossedAxis = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="The axis along which the boundary is sought. Default: the one that sets the "
        "number of measurements, or else the longest.",
    ),
]
Level = Annotated[
    float,
    typer.Option(
        metavar="RATE", help="The success rate that defines the boundary, such as 0.9 for 90%."
    ),
]
Best = Annotated[
    list[str] | None,
    typer.Option(
        metavar="AXIS",
        help="Tune this axis, such as a method's keyword. Its best value is chosen on the "
        "even trials, and only the odd trials are reported. Repeatable.",
    ),
]
Maximize = Annotated[
    str | None,
    typer.Option(metavar="METRIC", help="With --best: what should be high. Default: success."),
]
Minimize = Annotated[
    str | None, typer.Option(metavar="METRIC", help="With --best: what should be low.")
]
Per = Annotated[
    list[str] | None,
    typer.Option(
        metavar="AXIS",
        help="With --best: choose for each value of this axis. Repeatable. Default: the axes of "
        "text, such as the method.",
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]


def named_code(study: str | None, functions: Sequence[str] | None) -> list[str]:
    """What --study and --function allow to be run; a store's own word is never enough."""
    return [*filter(None, [study]), *(functions or ())]


def read_pairs(texts: Sequence[str]) -> dict[str, str]:
    pairs = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals or name in pairs:
            raise ValueError(
                f"--at {text}: write NAME=VALUE once for an axis, as in --at snr_db=10"
            )
        pairs[name] = value
    return pairs


def at_best(
    dataset: "xr.Dataset",
    best: Sequence[str] | None,
    maximize: str | None,
    minimize: str | None,
    per: Sequence[str] | None,
) -> "xr.Dataset":
    """The dataset as --best and its options ask for it."""
    import sweeps

    if best:
        return sweeps.best_of(dataset, best, maximize=maximize, minimize=minimize, per=per or None)
    if maximize or minimize or per:
        raise ValueError(
            "--maximize, --minimize and --per need --best, which names the axis to tune"
        )
    return dataset


def open_selection(store: str, at: Sequence[str]) -> "xr.Dataset":
    import sweeps
    from gesedd.study.results import completed
    from sweeps.extend import select

    return select(completed(sweeps.open(store)), read_pairs(at))
