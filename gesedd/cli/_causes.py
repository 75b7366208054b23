"""Why trials failed or were infeasible, in a few lines."""

import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from gesedd.cli._tables import describe_point, plain, say

_MOST_REASONS = 10


def print_causes(status: Mapping[str, Any]) -> None:
    """Print the commonest reasons in a result of `sweeps.status`, and what to do about failures."""
    store, infeasible, failed = status["store"], status["infeasibilities"], status["failures"]
    for heading, found in (("Infeasible", infeasible), ("Failed", failed)):
        if found:
            print(f"\n{heading}, by the commonest reasons:")
        for cause in found:
            where = f" (such as at {describe_point(cause['at'])})" if cause["at"] else ""
            say(f"  {cause['trials']:,} trials: {plain(cause['reason'])}{where}", indent=4)
    if failed:
        from gesedd.study.stored import replay_command  # slow to import

        command = replay_command(store, failed[0]["at"], failed[0]["trial"])
        print(f"For the tracebacks: gesedd status {shlex.quote(store)} --json")
        print(f"To see one again:   {plain(command)}")
        print("To run them again:  add --retry-failed to `gesedd run`")


def print_infeasible_points(
    by_reason: Mapping[str, Sequence[Mapping[str, Any]]], checked: int, points: int
) -> None:
    """Print what a forecast has found among the `checked` of a study's points."""
    count = sum(map(len, by_reason.values()))
    if not count and checked == points:
        return
    if checked == points:
        print(f"infeasible: {count:,} of {_points(points)}")
    else:
        print(
            f"infeasible: about {round(count * points / checked):,} of {_points(points)} "
            f"({count:,} in a sample of {checked:,})"
        )
    reasons = sorted(by_reason, key=lambda reason: (-len(by_reason[reason]), reason))
    for reason in reasons[:_MOST_REASONS]:
        found = by_reason[reason]
        where = f" (such as at {describe_point(found[0])})" if found[0] else ""
        say(f"  {_points(len(found))}: {plain(reason)}{where}", indent=4)
    if others := reasons[_MOST_REASONS:]:
        print(f"  {_points(sum(len(by_reason[reason]) for reason in others))}: other reasons")


def _points(count: int) -> str:
    return "1 point" if count == 1 else f"{count:,} points"
