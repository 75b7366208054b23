"""`gesedd design`."""

import json
import math
import tempfile
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gesedd.cli._arguments import AsJson, Overrides
from gesedd.cli._fork_server import start_fork_server
from gesedd.cli._placement import Scheduler, Workers, placement

if TYPE_CHECKING:
    from gesedd.transitions.design import Design

_ALWAYS_SHOWN = (
    "n_samples", "n_targets", "n_pulses", "snr_db", "scr_db", "receiver", "method",
    "delay_span", "min_amplitude", "order",
)  # fmt: skip
# The ratio of an interval's ends beyond which it is too wide to size a radar by.
_WIDE_INTERVAL = 1.5


def _parameter(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def design(
    n_samples: Annotated[
        str | None,
        _parameter(
            "N",
            "Nyquist samples in one pulse repetition interval, which is the bandwidth times "
            "that interval [default: 10000].",
        ),
    ] = None,
    n_targets: Annotated[
        str | None, _parameter("K", "The number of targets [default: 10].")
    ] = None,
    n_pulses: Annotated[str | None, _parameter("L", "The number of pulses [default: 100].")] = None,
    snr_db: Annotated[
        str | None,
        _parameter(
            "DB",
            "The power of all echoes over that of the noise, after the receiver [default: 20].",
        ),
    ] = None,
    antenna_snr_db: Annotated[
        str | None,
        _parameter("DB", "The same ratio before the receiver. Give it instead of --snr-db."),
    ] = None,
    adc_bits: Annotated[
        str | None,
        _parameter("BITS", "The converter's bits for each of I and Q [default: no rounding]."),
    ] = None,
    scr_db: Annotated[
        str | None, _parameter("DB", "The signal-to-clutter ratio [default: no clutter].")
    ] = None,
    receiver: Annotated[
        str | None,
        _parameter(
            "NAME", "The kind of receiver, which is drawn anew in every trial [default: quadcs]."
        ),
    ] = None,
    method: Annotated[
        list[str] | None,
        _parameter(
            "NAME",
            "The method [default: gesedd1]. gesedd_ml needs far fewer measurements, and "
            "oracle shows what the data allow. Repeat the flag to compare methods.",
        ),
    ] = None,
    probability: Annotated[
        float, _parameter("P", "The wanted chance of finding all targets.")
    ] = 0.9,
    axis: Annotated[
        str,
        _parameter(
            "NAME", "What to minimise: n_measurements, or pulses_sent at an M that you set."
        ),
    ] = "n_measurements",
    overrides: Overrides = None,
    budget: Annotated[
        int | None,
        typer.Option(
            min=200,
            metavar="TRIALS",
            help="The number of trials for each method, in each range that is searched. More "
            "of them narrow the interval. The default is 600, or 60 / min(p, 1 - p) for a "
            "probability p if that is more.",
        ),
    ] = None,
    store: Annotated[
        str | None, _parameter("PATH", "Keep the trials here, so that you can resume or draw them.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Find the fewest measurements or pulses that a radar needs.

    It searches for the least number M of measurements in each pulse with which all targets are
    found, with the probability that you ask for.
    """
    if not scheduler:
        start_fork_server()

    from gesedd.transitions.design import design_studies, find_designs

    flags = {
        "n_samples": n_samples,
        "n_targets": n_targets,
        "n_pulses": n_pulses,
        "snr_db": snr_db,
        "antenna_snr_db": antenna_snr_db,
        "adc_bits": adc_bits,
        "scr_db": scr_db,
        "receiver": receiver,
        "method": ",".join(method) if method else None,
    }
    settings = [f"{name}={value}" for name, value in flags.items() if value is not None]
    studies = design_studies([*settings, *(overrides or [])], probability, budget, axis)
    where = placement(workers, scheduler, None, studies[0].trial_memory)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        found = find_designs(studies, store or scratch, where)
    stated = [k for k, v in studies[0].settings.fixed.items() if k != "redraw_receiver" or not v]
    records = [_record(one, axis, probability, stated) for one in found]
    if as_json:
        print(json.dumps(records if len(records) > 1 else records[0], indent=2))
    else:
        shared = records[0]["parameters"].items()
        print(", ".join(f"{k} = {v}" for k, v in shared if k != "method" or len(records) == 1))
        print("\n".join(map(_sentences, records)))
        if any(map(_is_wide, records)):
            print("To narrow an interval, raise --budget. Four times the trials about halve it.")
    if any(record["note"] for record in records):
        raise typer.Exit(1)


def _record(found: "Design", axis: str, probability: float, stated: list[str]) -> dict[str, Any]:
    from gesedd.transitions.laws import theorem1_scale

    crossing, p = found.crossing, found.parameters
    shown = {name: found.values[name] for name in (*_ALWAYS_SHOWN, *stated) if name in found.values}
    record: dict[str, Any] = {"probability": probability, "trials": found.trials}
    record |= {"parameters": {name: str(value) for name, value in shown.items()}}
    record |= {"method": p.method, "axis": axis, "note": crossing.note}
    if crossing.note:
        record["note"] += "; raise --budget" * crossing.wants_trials
        return record | {axis: None, "best_rate": found.best}
    least, low, high = (math.ceil(x - 1e-9) for x in (crossing.value, crossing.low, crossing.high))
    p = p.model_copy(update={axis: least})
    m = p.m
    ratio, factor = m / p.n_samples, m / float(theorem1_scale(p.k_delays, p.n_samples))
    record |= {"n_measurements": m, "low": low, "high": high}
    record |= {"pulses_sent": p.n_sent, "total_measurements": m * p.n_sent}
    return record | {"compression_ratio": ratio, "bound_factor": factor}


def _is_wide(record: dict[str, Any]) -> bool:
    """Rounding to whole numbers may add one to an interval's length, whatever the budget."""
    return not record["note"] and record["high"] - 1 > _WIDE_INTERVAL * record["low"]


def _sentences(record: dict[str, Any]) -> str:
    from gesedd.trial.methods import METHODS

    name = record["method"]
    if name in METHODS and METHODS[name].reference:
        name += " (a reference that knows the other targets)"
    symbol = "M" if record["axis"] == "n_measurements" else record["axis"]
    if not record["trials"]:
        return f"No answer for {name} ({record['note']})."
    if record["note"]:
        return (
            f"No answer for {name} ({record['note']}). "
            f"The best success rate at any {symbol} was {record['best_rate']:.0%}."
        )
    other_factor = record["total_measurements"] // record[record["axis"]]
    return (
        "{symbol} = {least} succeeds with probability {probability:g} (95% interval: {low} to "
        "{high}) with {name}.\nThat is M/N = {compression_ratio:.3g}, and c = {bound_factor:.3g} "
        "in Theorem 1. It took {trials:,} trials.\nThe total is {total_measurements:,} "
        "measurements: M = {n_measurements} times {pulses} (95% interval: {least_total:,} to "
        "{most_total:,})."
    ).format(
        name=name,
        symbol=symbol,
        least=record[record["axis"]],
        least_total=record["low"] * other_factor,
        most_total=record["high"] * other_factor,
        pulses="1 pulse" if record["pulses_sent"] == 1 else f"{record['pulses_sent']} pulses",
        **record,
    )
