"""The studies that come with the package, and finding a study by name or path."""

import difflib
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


def bundled_studies() -> dict[str, Path]:
    """A wheel has them inside the package; a checkout has them beside it."""
    folder = _PACKAGE / "workflows"
    if not folder.is_dir():
        folder = _PACKAGE.parent / "workflows"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def locate(name_or_path: str | Path) -> Path:
    """The file at that path if there is one, else the bundled study of that name."""
    path, bundled = Path(name_or_path).expanduser(), bundled_studies()
    name = str(name_or_path).lower().replace("_", "-")
    if path.exists() and not path.is_dir():
        return path
    if name in bundled:
        return bundled[name]
    if path.is_dir():
        raise ValueError(f"{path} is a folder; a study is a TOML file or a bundled name")
    near = [f"{path}.toml"] if Path(f"{path}.toml").is_file() else []
    near += difflib.get_close_matches(name.removesuffix(".toml"), bundled, 1, 0.75)
    raise ValueError(
        f"{name_or_path}: no such file or bundled study. "
        + (f"Did you mean {near[0]}?" if near else f"The bundled ones are {', '.join(bundled)}.")
    )
