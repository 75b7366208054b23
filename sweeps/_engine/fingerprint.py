"""Digests that tell whether a trial function, or the code on a worker, is the same as before."""

import ast
import functools
import hashlib
import importlib
import inspect
import os
import re
import sys
import textwrap
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_NUMERICAL_PACKAGES = ("numpy", "scipy")
_digests: dict[str, tuple[Any, str]] = {}


def definition_of(trial: Callable[..., Any]) -> Any:
    """The function or class whose code a callable runs."""
    while isinstance(trial, functools.partial):
        trial = trial.func
    return trial if hasattr(trial, "__qualname__") else type(trial)


def digest(value: Any) -> str:
    """Of a value or a function, with the data and the helpers in its own package that it uses.

    Comments, layout and the function's own name do not count.
    """
    module = getattr(definition_of(value) if callable(value) else type(value), "__module__", None)
    hashed = hashlib.sha256()
    for part in _parts(value, (module or "").partition(".")[0], set()):
        hashed.update(part if isinstance(part, bytes) else part.encode(errors="replace"))
        hashed.update(b"\0")
    return hashed.hexdigest()[:12]


def _parts(value: Any, home: str, seen: set[int]) -> Iterator[str | bytes]:
    if value is None or isinstance(
        value, str | bytes | int | float | complex | os.PathLike | range
    ):
        yield repr(value)
    elif isinstance(value, np.ndarray | np.generic) and value.dtype != object:
        yield from (str(value.dtype), str(value.shape), value.tobytes())
    elif isinstance(value, ModuleType):
        yield value.__name__
    elif id(value) not in seen:
        seen.add(id(value))
        for part in _contents(value, home):
            yield from _parts(part, home, seen)
        # Only a cycle is cut short: the id of a temporary may come again.
        if not isinstance(value, FunctionType | type):
            seen.remove(id(value))


def _contents(value: Any, home: str) -> list[Any]:
    """The values that make up a container, a function or another object."""
    if isinstance(value, Mapping):
        return [part for key in sorted(value, key=str) for part in (key, value[key])]
    if isinstance(value, list | tuple | np.ndarray):
        return ["list", *np.ravel(value)] if isinstance(value, np.ndarray) else ["list", *value]
    if isinstance(value, set | frozenset):
        return sorted(map(digest, value))
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, staticmethod | classmethod | property):
        return [getattr(value, "__func__", None), getattr(value, "fget", None)]
    is_ours = str(getattr(value, "__module__", "")).partition(".")[0] == home
    if isinstance(value, FunctionType):
        used = _enclosed(value)
        if not is_ours:
            return [value.__qualname__, [item for item in used if isinstance(item, int | float)]]
        names = sorted(_global_names(value.__code__) & value.__globals__.keys())
        source = _source(value)
        used += [value.__globals__[name] for name in names if not _is_state(name, str(source))]
        return [source, value.__defaults__, value.__kwdefaults__, *used]
    if isinstance(value, type):
        members = vars(value).items() if is_ours else ()
        own = {k: v for k, v in members if not k.startswith("__") or k in ("__call__", "__init__")}
        return [value.__qualname__, own, *(value.__bases__ if is_ours else ())]
    if hasattr(value, "__wrapped__"):
        return [value.__wrapped__]
    if is_ours:
        return [type(value), getattr(value, "__dict__", None) or _reduced(value)]
    return [type(value), getattr(value, "__name__", None), _numbers_in(value)]


def _is_state(name: str, source: str) -> bool:
    """Whether a global is the module's own business, or a cache or log that the function fills."""
    fills = rf"\bglobal .*\b{name}\b|\b{name}(\[.*\] \+?= |\.(append|add|setdefault)\()"
    return name.startswith("__") or re.search(fills, source) is not None


def _enclosed(function: FunctionType) -> list[Any]:
    values = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # a variable that has no value yet
            values.append(cell.cell_contents)
    return values


def _reduced(value: Any) -> Any:
    try:
        return value.__reduce_ex__(2)[1:3]
    except TypeError:
        return None


def _numbers_in(value: Any) -> Any:
    """The data of a library's object, such as a table or a sparse matrix, without its caches."""
    if hasattr(value, "__array__"):
        return np.asarray(value)
    state = getattr(value, "__dict__", {})
    kinds = np.ndarray | float | tuple
    return {k: v for k, v in state.items() if isinstance(v, kinds) and not k.startswith("_")}


def _global_names(code: CodeType) -> set[str]:
    inner = (_global_names(item) for item in code.co_consts if isinstance(item, CodeType))
    return set(code.co_names).union(*inner)


def _source(function: FunctionType) -> Any:
    """Text, which other versions of Python agree on; the bytecode where there is none."""
    try:
        tree = ast.parse(textwrap.dedent(inspect.getsource(function.__code__))).body[0]
    except (OSError, SyntaxError, IndexError):
        return function.__code__
    if not isinstance(tree, ast.FunctionDef) or tree.name != function.__code__.co_name:
        return function.__code__
    body = tree.body[1:] if ast.get_docstring(tree) else tree.body
    return "\n".join(ast.unparse(node) for node in (tree.args, *body))


def package_versions(module: str) -> dict[str, str]:
    """What a store records of the software that filled it."""
    versions = {"python": ".".join(map(str, sys.version_info[:3]))}
    for name in (
        module.partition(".")[0],
        "gesedd",
        *_NUMERICAL_PACKAGES,
        "dask",
        "xarray",
        "zarr",
    ):
        try:
            versions[name] = metadata.version(name)
        except (metadata.PackageNotFoundError, ValueError):
            continue
    return versions


def code_here(module: str | None) -> dict[str, str]:
    """What a worker must share with the driver. `module` is the trial's, if it is imported."""
    found = {"Python": ".".join(map(str, sys.version_info[:2]))}
    found |= {name: metadata.version(name) for name in _NUMERICAL_PACKAGES}
    for name in filter(None, (__name__, module)):
        found[f"the source of {name.partition('.')[0]}"] = _source_digest(name)
    return found


def _source_digest(name: str) -> str:
    """Read once for each import, so that a process that still runs older code is found out."""
    spec, top = importlib.import_module(name).__spec__, sys.modules.get(name.partition(".")[0])
    if name not in _digests or _digests[name][0] is not spec:
        folders = list(getattr(top, "__path__", ())) if getattr(top, "__file__", None) else []
        files = [path for folder in folders for path in sorted(Path(folder).rglob("*.py"))]
        files = files or [Path(str(sys.modules[name].__file__))]
        contents = [path.read_bytes().replace(b"\r\n", b"\n") for path in files if path.is_file()]
        _digests[name] = spec, digest(contents)
    return _digests[name][1]
