"""Opening a saved estimate. ``core.saved.writing`` describes the file."""

import gc
import io
import json
import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import xarray as xr

from undercount.core.data.surveillance import Surveillance
from undercount.core.errors import InputError
from undercount.core.results.estimate import Estimate
from undercount.core.results.status import Caveat, Status
from undercount.core.saved.netcdf import read_group
from undercount.core.saved.records import data_from, table_from
from undercount.core.saved.writing import FORMAT_VERSION, GROUP, encode, evenly, with_suffix

__all__ = ["FORMAT_VERSION", "encode", "evenly", "load", "load_given", "saved_fingerprint"]

# What h5py and json raise on a file that is damaged, or is not ours.
_UNREADABLE = (OSError, KeyError, ValueError, RuntimeError, TypeError)
_BYTES_BETWEEN_COLLECTIONS = 50_000_000
# Runs of thousands of regions keep fewer bytes than this of each. The others can collect sooner.
_LARGE_ESTIMATE = 1_000_000
_bytes_loaded = 0


def load(
    path: str | os.PathLike[str],
    *,
    draws: bool | Collection[str] = True,
    content: bytes | None = None,
) -> Estimate:
    """Open an estimate that ``Estimate.save`` or a run wrote.

    The summaries always load. To be quick, ``draws`` may name the only quantities, and whole groups
    of draws, that are wanted, or be false for none. With its ``content``, no file is read.
    """
    source = Path(path) if Path(path).is_file() else with_suffix(Path(path))
    if content is None and not source.is_file():
        raise InputError(f"There is no saved estimate at {path}.")
    try:
        with _opened(source, content) as file:
            if (version := file[GROUP].attrs["format_version"]) <= FORMAT_VERSION:
                return _estimate(file, None if draws is True else draws or ())
    except PermissionError as error:
        raise InputError(
            f"{source} cannot be read: you lack permission, or another program holds it locked."
        ) from error
    except _UNREADABLE as error:
        raise InputError(
            f"{source} is not an estimate saved by undercount, or is damaged."
        ) from error
    raise InputError(f"{source} has format {version}. Upgrade undercount to open it.")


def load_given(path: Path) -> Surveillance:
    """The data of a saved fit, as they were before the method cut, summed or blanked any."""
    with _opened(path) as file:
        if "given" in file[GROUP]:
            return data_from(json.loads(file[GROUP]["given"][()].tobytes()))
    return load(path, draws=False).data


def saved_fingerprint(path: Path) -> str | None:
    """The fingerprint in a saved estimate, or None if the file is absent or damaged."""
    try:
        with _opened(path) as file:
            return str(file[GROUP].attrs["fingerprint"])
    except _UNREADABLE:
        return None


@contextmanager
def _opened(path: Path, content: bytes | None = None) -> Iterator[h5py.File]:
    # Given a name, HDF5 refuses a file that this process has open with other locking, as xarray
    # and ArviZ leave it. Given a stream, it neither takes nor heeds a lock.
    with (
        path.open("rb") if content is None else io.BytesIO(content) as stream,
        h5py.File(stream) as file,
    ):
        yield file


def _estimate(file: h5py.File, only: Collection[str] | None) -> Estimate:
    record = json.loads(file[GROUP]["record"][()].tobytes())
    groups = {
        name: read_group(file[name], layout, only if name == "/posterior" else None)
        for name, layout in record["layout"].items()
        if only is None or name == "/posterior" or name[1:] in only
    }
    _reclaim(sum(group.nbytes for group in groups.values()))
    status = record["status"]
    caveats = tuple(
        Caveat(
            caveat["flag"],
            caveat["message"],
            tuple(caveat["quantities"]),
            tuple((first, last) for first, last in caveat["spans"]),
            caveat["warns"],
        )
        for caveat in status["caveats"]
    )
    return Estimate(
        method=record["method"],
        data=data_from(record["data"]),
        settings=record["settings"],
        seed=record["seed"],
        status=Status(caveats, status["diagnostics"], status["cpu_seconds"]),
        assumptions=tuple(record["assumptions"]),
        parameters=table_from(record["parameters"]),
        draws=xr.DataTree.from_dict(groups),
        _statistics=dict(zip(record["quantities"], file[GROUP]["summary"][()], strict=True)),
    )


def _reclaim(size: int) -> None:
    """Free earlier draws now and then: a DataTree is a reference cycle, and outlives its use."""
    global _bytes_loaded
    _bytes_loaded += size
    if _bytes_loaded > _BYTES_BETWEEN_COLLECTIONS / (4 if size > _LARGE_ESTIMATE else 1):
        _bytes_loaded = 0
        gc.collect()
