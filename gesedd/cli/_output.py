"""Checks on a file that a command is about to write."""

from collections.abc import Sequence
from pathlib import Path


def check_output(path: Path, suffixes: Sequence[str]) -> None:
    """Refuse before any work a path that cannot be written, or whose type is not ours to write."""
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"{path}: the file's name must end in {' or '.join(suffixes)}")
    if not path.parent.is_dir():
        raise ValueError(f"{path}: there is no folder {path.parent}")


def check_new(path: Path, force: bool) -> None:
    if path.exists() and not force:
        raise ValueError(f"{path} exists already. Choose another name, or give --force.")
