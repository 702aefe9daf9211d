"""Matrices in the Open Matrix format, which is a layout of HDF5."""

from collections.abc import Mapping, Sequence
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from flagfall.market.errors import InputError
from flagfall.market.support.arrays import Floats
from flagfall.market.support.cells import Id, as_id, plain
from flagfall.market.support.input_files import read_bytes
from flagfall.market.support.libraries import library
from flagfall.market.support.limits import MOST_MATRIX_CELLS, MOST_ZONES, require_within
from flagfall.market.support.notes import listed, note

_ZONE_LOOKUPS = ("zone", "zones", "taz", "zoneid", "zonenumber", "no", "id", "mainindex")


def read_omx(path: Path, wanted: Sequence[str]) -> tuple[list[Id] | None, dict[str, Floats]]:
    """The zones' ids if the file has them, and the wanted matrices, or all of them."""
    h5py = library("h5py", path)
    content = BytesIO(read_bytes(path))
    try:
        with h5py.File(content, "r") as file:
            data, lookups = (_datasets(h5py, file, group) for group in ("data", "lookup"))
            if set(wanted) & set(data) == set(wanted) and wanted:
                data = {name: data[name] for name in wanted}
            shapes = {each.shape for each in data.values()}
            shape = list(shapes.pop() or []) if len(shapes) == 1 else []
            if len(shape) != 2 or shape[0] != shape[1]:
                raise InputError("needs square matrices of one size under /data")
            require_within(shape[0], MOST_ZONES, "zones", "merge some")
            cells = len(data) * shape[0] ** 2
            require_within(cells, MOST_MATRIX_CELLS, "matrix cells", "name one with demand.matrix")
            matrices = {name: _values(name, each) for name, each in data.items()}
            return _zones(path, lookups, shape[0]), matrices
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (OSError, KeyError, RuntimeError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{path}: not a readable OMX file ({error})") from None


def _datasets(h5py: Any, file: Any, name: str) -> dict[str, Any]:
    """Only what the file itself holds: HDF5 can also point into other files."""

    def own(group: Any, key: str) -> Any:
        return group[key] if isinstance(group.get(key, getlink=True), h5py.HardLink) else None

    group = own(file, name)
    found = {str(key): own(group, key) for key in group} if isinstance(group, h5py.Group) else {}
    return {
        key: each
        for key, each in found.items()
        if isinstance(each, h5py.Dataset) and not each.external and not each.is_virtual
    }


def _values(name: str, dataset: Any) -> Floats:
    values = np.array(dataset[()], dtype=float)
    if "NA" in dataset.attrs:
        blank = float(np.ravel(dataset.attrs["NA"])[0])
        missing = np.isnan(values) if np.isnan(blank) else values == blank
        if blank != 0 and missing.any():
            note("assumed", f'Matrix "{name}": no trips in {missing.sum():,} cells marked missing.')
            values[missing] = 0.0
    return values


def _zones(path: Path, lookups: dict[str, Any], zones: int) -> list[Id] | None:
    found = {}
    for name, lookup in lookups.items():
        if lookup.shape == (zones,):
            cells = lookup[()].tolist()
            ids = [as_id(c.decode(errors="replace") if isinstance(c, bytes) else c) for c in cells]
            if len(set(ids)) == zones:  # Others group the zones, into districts for instance.
                found[name] = ids
    if lookups and not found:
        cause = f"no lookup among {listed(list(lookups))} names each zone once"
        if any(plain(name) in _ZONE_LOOKUPS for name in lookups):
            raise InputError(f"{cause}; correct it, or remove it")
        note("assumed", f"{path.name}: {cause}, so they are taken to group the zones.")
    named = [name for name in found if plain(name) in _ZONE_LOOKUPS] or list(found)
    if len({tuple(found[name]) for name in named}) > 1:
        raise InputError(f'lookups {listed(named)} could each be the zones; call only one "zone"')
    if named:
        note("read", f'{path.name}: zones are those of the lookup "{named[0]}".')
    return found[named[0]] if named else None


def to_omx(zones: Sequence[Id], matrices: Mapping[str, Floats]) -> bytes:
    h5py, content = library("h5py", "OMX"), BytesIO()
    with h5py.File(content, "w") as file:
        file.attrs["OMX_VERSION"] = np.bytes_("0.2")
        file.attrs["SHAPE"] = np.array([len(zones)] * 2, dtype=np.int32)
        data = file.create_group("data")
        for name, values in matrices.items():
            # Chunks and zlib are what the specification asks for. Timestamps would vary by run.
            data.create_dataset(
                name, data=values, compression="gzip", compression_opts=1, track_times=False
            )
        numbered = all(isinstance(zone, int) for zone in zones)
        ids = np.array(zones if numbered else [str(zone).encode() for zone in zones])
        file.create_group("lookup").create_dataset("zone", data=ids, track_times=False)
    return content.getvalue()
