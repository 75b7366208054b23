"""Named arrays in the file formats that radar data comes in. Nothing here unpickles."""

import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

# A name stands for its array of numbers, or for a few words on what is there instead.
Variables = dict[str, np.ndarray | str]
Entries = Iterator[tuple[str, np.ndarray | str]]

# The name given to the array of a format that has no names.
UNNAMED = "samples"
WRITABLE_SUFFIXES = (".npz", ".mat")

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MATLAB_HEADER_BYTES = 512


def read_variables(path: Path) -> Variables:
    """Everything in a NumPy, MATLAB or SigMF file. A struct's fields are named `struct.field`."""
    if not path.is_file():
        raise ValueError(f"{path} is a folder" if path.is_dir() else f"{path}: no such file")
    kind, reader = _recognise(path)
    try:
        return dict(reader(path))
    except MemoryError as error:
        raise ValueError(f"{path} does not fit in memory ({error})") from error
    except Exception as error:  # each library has its own exceptions for a damaged file
        raise ValueError(
            f"{path} cannot be read as {kind}: it is truncated or damaged "
            f"({error or type(error).__name__}). Copy or save it again."
        ) from error


def write_variables(path: Path, variables: Mapping[str, Any]) -> None:
    """Write an .npz or a MATLAB version 5 file, as the suffix says."""
    with path.open("wb") as file:
        if path.suffix.lower() == ".mat":
            from scipy.io import savemat

            savemat(file, variables, oned_as="column")
        else:
            np.savez(file, **variables)


def describe(variables: Variables) -> str:
    """What a file holds, for a message."""
    shown = 20
    parts = [
        f"{name if name.isprintable() else ascii(name)} "
        f"({value if isinstance(value, str) else shape_text(value)})"
        for name, value in list(variables.items())[:shown]
    ]
    if len(variables) > shown:
        parts.append(f"and {len(variables) - shown} more")
    return ", ".join(parts) or "nothing"


def shape_text(array: np.ndarray) -> str:
    if array.size == 1:
        return "one number"
    return " x ".join(map(str, array.shape)) + (" values" if array.ndim == 1 else "")


def _recognise(path: Path) -> tuple[str, Callable[[Path], Entries]]:
    """The format by the file's first bytes, or by its name where it has no signature."""
    with path.open("rb") as file:
        head = file.read(_MATLAB_HEADER_BYTES + len(_HDF5_SIGNATURE))
    suffix = path.suffix.lower()
    if not head:
        raise ValueError(f"{path} is empty. Copy or save it again.")
    if any(part.lower().startswith(".sigmf") for part in path.suffixes[-2:]):
        partner = {".sigmf-meta": ".sigmf-data", ".sigmf-data": ".sigmf-meta"}.get(suffix)
        names_its_data = suffix == ".sigmf-meta" and b"core:dataset" in path.read_bytes()
        if partner and not (names_its_data or path.with_suffix(partner).is_file()):
            raise ValueError(f"{path} needs {path.with_suffix(partner).name} beside it")
        return "a SigMF recording", _read_sigmf
    if head.startswith(b"\x93NUMPY"):
        return "an .npy file", _read_npy
    if head.startswith(b"PK"):
        return "an .npz file", _read_npz
    if head.startswith(b"MATLAB 7.3") or head.startswith(_HDF5_SIGNATURE, _MATLAB_HEADER_BYTES):
        return "a MATLAB 7.3 file", _read_hdf5
    if head.startswith(_HDF5_SIGNATURE):
        return "an HDF5 file", _read_hdf5
    if head.startswith(b"# Created by Octave"):
        raise ValueError(f"{path} is in Octave's text format. Save it with `save -v7`.")
    if head.startswith(b"MATLAB") or suffix == ".mat":
        return "a MATLAB file", _read_matlab
    raise ValueError(
        f"{path} is not a NumPy (.npz, .npy), MATLAB (.mat) or SigMF (.sigmf-meta, .sigmf) file"
        + (": it is a pickle, which could run code when read" if head[0] == 0x80 else "")
    )


def _numbers(array: np.ndarray) -> np.ndarray | str:
    """The array if it holds numbers, with a record of two numbers taken for I and Q."""
    fields = array.dtype.names or ()
    if len(fields) == 2 and all(array.dtype[field].kind in "iuf" for field in fields):
        in_phase, quadrature = fields
        if in_phase.lower() in ("q", "im", "imag"):
            in_phase, quadrature = quadrature, in_phase
        if array.dtype[in_phase].kind == "u":  # the offset is taken off where pairs are joined
            return np.stack([array[in_phase], array[quadrature]], axis=-1)
        return array[in_phase] + 1j * array[quadrature]
    if array.dtype.kind not in "biufc":
        return "text" if array.dtype.kind in "SU" else "not numbers"
    return array if array.size else "empty"


def _npy_array(file: IO[bytes]) -> np.ndarray | str:
    try:
        return _numbers(np.lib.format.read_array(file, allow_pickle=False))
    except ValueError as error:
        if "allow_pickle" not in str(error):
            raise
        return "pickled Python objects, which are never read"


def _read_npy(path: Path) -> Entries:
    with path.open("rb") as file:
        yield UNNAMED, _npy_array(file)


def _read_npz(path: Path) -> Entries:
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if not member.endswith(".npy"):
                yield member, "not an array"
                continue
            with archive.open(member) as file:
                yield member.removesuffix(".npy"), _npy_array(file)


def _read_matlab(path: Path) -> Entries:
    from scipy.io import loadmat
    from scipy.sparse import issparse

    def entries(name: str, value: Any) -> Entries:
        if issparse(value):
            yield name, value.toarray()
        elif value.dtype.names and value.dtype.hasobject and value.size == 1:
            for field in value.dtype.names:
                yield from entries(f"{name}.{field}", np.asanyarray(value)[field].item())
        else:
            yield name, _numbers(value)

    for name, value in loadmat(path, appendmat=False, spmatrix=False).items():
        if not name.startswith("__"):
            try:
                yield from list(entries(name, value))
            except AttributeError:  # a function handle or an object
                yield name, "not numbers"


def _read_hdf5(path: Path) -> Entries:
    import h5py
    from scipy.sparse import csc_array

    found: Variables = {}

    def visit(location: str, node: Any) -> None:
        name = location.replace("/", ".")
        if name.startswith("#") or "MATLAB_sparse" in node.parent.attrs:
            return
        if "MATLAB_sparse" in node.attrs:
            shape = (int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1)
            parts = (_numbers(node["data"][()]), node["ir"][()], node["jc"][()])
            found[name] = csc_array(parts, shape).toarray() if "data" in node else "empty"
        elif not isinstance(node, h5py.Dataset):
            return
        elif node.attrs.get("MATLAB_class") in (b"char", "char"):
            found[name] = "text"
        elif "MATLAB_object_decode" in node.attrs or node.external or node.is_virtual:
            found[name] = "not numbers"
        elif node.attrs.get("MATLAB_empty"):
            found[name] = "empty"
        else:
            array = np.asarray(node[()])
            # MATLAB writes columns first, so HDF5 sees the axes reversed.
            found[name] = _numbers(array.T if node.file.userblock_size else array)

    with h5py.File(path, "r") as file:
        file.visititems(visit)
    yield from found.items()


def _read_sigmf(path: Path) -> Entries:
    """The samples (integers scaled to a full scale of 1) and the numbers in the metadata."""
    import sigmf

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # about metadata that we do not need
        # The library only warns of a file that ends within a sample or before its annotations.
        warnings.filterwarnings("error", "Data source")
        recording = sigmf.fromfile(path)
        samples = recording.read_samples()
    if samples.ndim == 1:
        yield UNNAMED, samples
    else:
        yield from ((f"channel{i}", channel) for i, channel in enumerate(samples.T))
    segments = recording.get_captures()
    for key, value in {**(segments[0] if segments else {}), **recording.get_global_info()}.items():
        namespace, _, name = key.rpartition(":")
        wanted = namespace != "core" or name in ("sample_rate", "frequency")
        if wanted and type(value) in (int, float):
            yield "carrier" if key == "core:frequency" else name, np.asarray(value)
    if len(segments) > 1:
        yield "segment_starts", np.array([segment["core:sample_start"] for segment in segments])
