"""The arguments of a run, checked, as a manifest for the store and a job for the workers."""

import inspect
import json
import numbers
import re
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from sweeps._adaptive.boundary import BoundaryPolicy
from sweeps._derivation import Cases, Derivation
from sweeps._grid import kind_of, read_axes, tidy
from sweeps._plan.derived import checked_derivation, read_cases, read_formulas, with_case_axes
from sweeps._plan.equivalent_points import Ignores, ignored_by_all
from sweeps._plan.point_checks import PointChecks
from sweeps._provenance import environment, first_digest
from sweeps._provenance.fingerprint import definition_of, fingerprint
from sweeps._provenance.own_code import own_parts, pack_trial
from sweeps._provenance.part import WHOLE_TRIAL, Part
from sweeps._statistics.ranges import check_labels
from sweeps._store.manifest import RESERVED_ATTRIBUTES, Manifest, plan_chunks, to_json
from sweeps._workers.worker_state import Job


@dataclass(frozen=True)
class Sweep:
    """A checked study. `manifest` describes a store that would hold just this study."""

    trial: Callable[..., Any]
    fixed: dict[str, Any]
    manifest: Manifest
    adaptive: Any
    defaults: dict[str, Any]
    """Also of the parameters that the study gives."""
    share: range
    """The numbers of the trials that are this run's to compute."""
    unknown: tuple[str, ...]
    """What the results depend on that no digest covers."""
    caches: dict[str, dict[str, str]]
    """Of each part with a user's code, the digests of the variables that the code changes."""
    implied: tuple[str, ...] = ()
    """Parameters that have a value only to place the cells in a store. They are not passed."""

    @property
    def inner_axes(self) -> tuple[str, ...]:
        return _inner_axes(self.trial, self.manifest.cases)

    @property
    def derivation(self) -> Derivation:
        return self.manifest.derivation.for_trial(self.trial)

    @property
    def parts(self) -> tuple[Part, ...]:
        return _parts(self.trial)

    @property
    def ignores(self) -> Ignores | None:
        return _method(self.trial, "ignores")

    @property
    def outdated(self) -> Callable[[str], bool] | None:
        return _method(self.trial, "outdated")

    @property
    def scoring_parameters(self) -> set[str]:
        """Those that the trial can score its kept arrays for, unless others follow from them."""
        names = getattr(self.trial, "scoring_parameters", ())
        return set(names if _method(self.trial, "rescore") else ()) - self.derivation.inputs

    @property
    def scoring_parts(self) -> set[str]:
        return {part.name for part in self.parts if part.scores_only}

    @property
    def own_parts(self) -> dict[str, Part]:
        return own_parts(self.trial, self.parts)

    def job(self, time_limit: float | None) -> Job:
        return make_job(self.trial, self.fixed, self.manifest, time_limit)


def make_job(
    trial: Callable[..., Any], fixed: dict[str, Any], manifest: Manifest, time_limit: float | None
) -> Job:
    """The user's code travels with the job. Ours is installed on the workers, and must match."""
    own = own_parts(trial, _parts(trial))
    installed = () if WHOLE_TRIAL in own else (definition_of(trial).__module__,)
    return Job(
        token=uuid.uuid4().hex,
        payload=pack_trial(trial, fixed, own),
        modules=installed,
        code=environment.code_here(installed),
        own_parts=tuple(own),
        driver=environment.process_here(),
        seed=manifest.seed,
        time_limit=time_limit,
        derivation=manifest.derivation.for_trial(trial),
    )


def check_sweep(
    trial: Callable[..., Any],
    grid: Mapping[str, Iterable[Any]],
    *,
    trials: int,
    seed: int = 0,
    fixed: Mapping[str, Any] | None = None,
    derived: Mapping[str, str] | None = None,
    cases: Cases | None = None,
    defaults: Mapping[str, Any] | None = None,
    version: str | Mapping[str, str] | None = None,
    labels: Mapping[str, Mapping[str, Any]] | None = None,
    attrs: Mapping[str, Any] | None = None,
    adaptive: Any = None,
    shard: str | tuple[int, int] | None = None,
) -> Sweep:
    """See `sweeps.run`."""
    trials, seed = whole_number("trials", trials, 1), whole_number("seed", seed, 0)
    derived, cases = read_formulas(derived), read_cases(cases)
    axes, fixed = read_axes(with_case_axes(grid, cases), trials), dict(fixed or {})
    fixed = {
        name: tidy(value) if isinstance(value, float) else value for name, value in fixed.items()
    }
    for name in axes.keys() & fixed.keys():
        raise ValueError(f"{name} is both an axis and fixed. Keep one.")
    defaults = _own_defaults(trial) | dict(defaults or {})
    if adaptive is not None:
        adaptive.check(axes, trials)
    for name in set(attrs or ()).intersection(RESERVED_ATTRIBUTES):
        raise ValueError(f"attrs cannot set {name!r}, which the store uses")
    index, shards = _read_shard(shard)
    if shards > 1 and adaptive is not None:
        raise ValueError(
            "an adaptive study cannot run in shards, since each of its rounds depends on all "
            "trials so far. Run it whole; or split it by the values of an axis, each part into a "
            "store of its own, and merge those."
        )
    definition = definition_of(trial)
    function, code = {"name": str(definition.__qualname__)}, None
    unknown: list[str] = []
    if version is None:
        code = fingerprint(trial)
        function["digest"] = first_digest.digest(trial)
        unknown += code.unknown
        unknown += [name for name, value in fixed.items() if fingerprint(value).unknown]
    elif not isinstance(version, Mapping):
        version = {"version": version}
    defaults = {name: _record(value) for name, value in defaults.items()}
    recorded = {name: _record(value) for name, value in fixed.items()}
    manifest = Manifest(
        seed=seed,
        axes=axes,
        trials=trials,
        chunks=plan_chunks(axes, trials, _inner_axes(trial, cases)),
        fixed=recorded,
        defaults={k: v for k, v in defaults.items() if k not in (*axes, *fixed, *derived)},
        replaced_defaults={k: v for k, v in defaults.items() if k in axes or k in fixed},
        derived=derived,
        cases=cases,
        alternatives=_plain("alternatives", getattr(trial, "alternative_parameters", None)),
        function=function,
        version={name: str(value) for name, value in (version or {}).items()},
        packages=environment.package_versions(str(getattr(definition, "__module__", ""))),
        labels=_plain("labels", labels),
        adaptive=None if adaptive is None else adaptive.describe(),
        extra=_plain("attrs", attrs),
        parts=_plain("parts", {part.name: part.record() for part in _parts(trial)}),
        fingerprint={"digest": code.digest, "details": code.details} if code else {},
        shard=f"{index}/{shards}" if shards > 1 else None,
    )
    derivation = checked_derivation(
        axes, recorded, defaults, derived, cases, manifest.alternatives, _parts(trial)
    ).for_trial(trial)
    _check_signature(trial, [*axes, *fixed], derivation)
    ignored = ignored_by_all(_method(trial, "ignores"), fixed, axes, derivation)
    manifest = replace(manifest, ignored=sorted(ignored))
    check_labels(manifest.labels)
    if adaptive is not None:
        settings = manifest.settings | derivation.on_grid(axes)
        adaptive = adaptive.knowing(manifest.labels, settings)
    if isinstance(adaptive, BoundaryPolicy):
        adaptive = adaptive.adding_only(PointChecks(trial, derivation, fixed, axes, seed).allows)
    share = range(trials * (index - 1) // shards, trials * index // shards)
    caches = {WHOLE_TRIAL: code.caches} if code else {}
    caches |= {part.name: _caches_of(part) for part in _parts(trial)}
    return Sweep(
        trial,
        fixed,
        manifest,
        adaptive,
        defaults,
        share,
        tuple(unknown),
        {name: digests for name, digests in caches.items() if digests},
    )


def _caches_of(part: Part) -> dict[str, str]:
    return {k: v for function in part.functions for k, v in fingerprint(function).caches.items()}


def _read_shard(shard: Any) -> tuple[int, int]:
    if shard is None:
        return 1, 1
    text = "/".join(map(str, shard)) if isinstance(shard, tuple | list) else str(shard)
    found = re.fullmatch(r" *([0-9]+) */ *([0-9]+) *", text)
    if not found or not 1 <= int(found[1]) <= int(found[2]):
        raise ValueError(f"shard must be I/N with I from 1 to N, such as 2/8; not {shard!r}")
    return int(found[1]), int(found[2])


def whole_number(name: str, value: Any, least: int) -> int:
    is_whole = isinstance(value, numbers.Integral) or (
        isinstance(value, float) and value.is_integer()
    )
    if isinstance(value, bool) or not is_whole or value < least:
        raise ValueError(f"{name} must be a whole number, {least} or more, not {value!r}")
    return int(value)


def _inner_axes(trial: Callable[..., Any], cases: Cases) -> tuple[str, ...]:
    """Cases that set only inner parameters can share work, as those parameters' axes do."""
    inner = tuple(getattr(trial, "inner_axes", ()))
    sharing = (axis for axis in cases if set(inner) >= set().union(*cases[axis].values()))
    return (*inner, *(axis for axis in sharing if axis not in inner))


def _parts(trial: Callable[..., Any]) -> tuple[Part, ...]:
    """A trial may have an attribute of this name for its own ends."""
    parts = getattr(trial, "parts", ())
    return tuple(p for p in parts if isinstance(p, Part)) if isinstance(parts, Sequence) else ()


def _method(trial: Callable[..., Any], name: str) -> Any:
    found = getattr(trial, name, None)
    return found if callable(found) else None


def _own_defaults(trial: Callable[..., Any]) -> dict[str, Any]:
    if not callable(trial):
        raise ValueError(f"the trial must be a function of (rng, ...), not {trial!r}")
    try:
        items = list(inspect.signature(trial).parameters.values())[1:]
    except ValueError:
        return {}
    return {item.name: item.default for item in items if kind_of(item.default)}


def _check_signature(trial: Callable[..., Any], given: list[str], derivation: Derivation) -> None:
    """Check that the trial takes all that any case sets, and needs only what every case sets."""
    try:
        signature = inspect.signature(trial)
    except ValueError:
        return
    always = [
        name
        for name, axis in derivation.case_axis.items()
        if all(name in values for values in derivation.cases[axis].values())
    ]
    for derived in ((*derivation.formulas, *derivation.case_axis), (*derivation.formulas, *always)):
        names = [name for name in dict.fromkeys([*given, *derived]) if name not in derivation.free]
        try:
            signature.bind(None, **dict.fromkeys(names))
        except TypeError as error:
            listed = ", ".join(["rng", *map(str, names)])
            raise ValueError(
                f"the trial function cannot be called with ({listed}): {error}"
            ) from None


def _record(value: Any) -> Any:
    """A parameter's value if a store can hold it, and else its digest."""
    value = tidy(value)
    if value is None or isinstance(value, str | int | float):
        return value
    digests = {"digest": first_digest.digest(value), "fingerprint": fingerprint(value).digest}
    return {"type": type(value).__name__, **digests}


def _plain(role: str, entries: Mapping[str, Any] | None) -> dict[str, Any]:
    try:
        return dict(json.loads(json.dumps(to_json(entries or {}))))
    except TypeError as error:
        raise ValueError(f"{role} must hold text, numbers, lists and dicts: {error}") from None
