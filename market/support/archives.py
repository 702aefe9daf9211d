"""Packed files, read in memory: nothing is ever unpacked to disk.

A zip file counts as a folder, so `roads.zip/link.csv` is a path like any other.
"""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import IO, Any

from flagfall.market.errors import InputError
from flagfall.market.support.input_folder import files_on_disk, open_stored

MOST_UNPACKED = 8 * 10**9  # Bytes.
MOST_GROWTH = 200  # Times the packed size. Real tables grow about ten times.
ALWAYS_UNPACKED = 10**8
_PACKINGS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}
Archive = tuple[zipfile.ZipFile, dict[Path, str]]  # With the name of each member by its path.
_KEPT: ContextVar[tuple[ExitStack, dict[Path, Archive]] | None] = ContextVar("kept", default=None)


def bare_name(path: Path) -> Path:
    """The name in lower case, without the suffix of its packing."""
    return Path(re.sub(r"(?<=.)\.(gz|bz2|xz)$", "", path.name.lower()))


def archive_of(path: Path) -> Path | None:
    """The zip file that `path` is, or lies in."""
    zips = (each for each in (path, *path.parents) if each.suffix.lower() == ".zip")
    return next((each for each in zips if files_on_disk(each) is None), None)


def members_of(archive: Path, file: IO[bytes]) -> Archive:
    size, opened = file.seek(0, io.SEEK_END), zipfile.ZipFile(file)
    _require_within_limit(archive, sum(each.file_size for each in opened.infolist()), size)
    members = {}
    for name in opened.namelist():
        # No name, however it is spelt, leads out of the archive.
        parts = [part for part in re.split(r"[/\\:]", name) if part.strip(".")]
        if parts and name[-1] not in "/\\" and not any(p.startswith((".", "__MAC")) for p in parts):
            members[archive.joinpath(*parts)] = name
    return opened, members


@contextmanager
def keeping_archives_open() -> Iterator[None]:
    """Inside, a zip file's list of members is read once, and not again for each of them."""
    with ExitStack() as stack:
        token = _KEPT.set(_KEPT.get() or (stack, {}))
        try:
            yield
        finally:
            _KEPT.reset(token)


def open_archive(archive: Path, stack: ExitStack) -> Archive:
    stack, known = _KEPT.get() or (stack, {})
    if archive not in known:
        known[archive] = members_of(archive, stack.enter_context(open_stored(archive)))
    return known[archive]


def open_packed(path: Path, stack: ExitStack, *, unpack: bool) -> IO[bytes]:
    """A file or a member of a zip file. With `unpack`, gzip and the like are undone too."""
    if archive := archive_of(path.parent):
        opened, members = open_archive(archive, stack)
        if path not in members:
            raise FileNotFoundError
        file = stack.enter_context(opened.open(members[path]))
        size = opened.getinfo(members[path]).compress_size
    else:
        file = stack.enter_context(open_stored(path))
        size = file.seek(0, io.SEEK_END)
    file.seek(0)
    start = file.read(8)
    file.seek(0)
    for mark, packing in _PACKINGS.items():
        if unpack and re.match(mark, start):
            stream = stack.enter_context(packing.open(file))
            return io.BufferedReader(_Limited(path, stream, size), 2**16)
    return file


class _Limited(io.RawIOBase):
    """A stream whose size is not known until it has been unpacked."""

    def __init__(self, path: Path, stream: IO[bytes], packed: int) -> None:
        self._path, self._stream, self._packed = path, stream, packed

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        part = self._stream.read(len(buffer))
        _require_within_limit(self._path, self._stream.tell(), self._packed)
        buffer[: len(part)] = part
        return len(part)


def _require_within_limit(path: Path, unpacked: int, packed: int) -> None:
    most = min(MOST_UNPACKED, max(ALWAYS_UNPACKED, MOST_GROWTH * packed))
    if unpacked > most:
        raise InputError(
            f"{path}: unpacks to over {most / 1e6:,.0f} MB, the limit for a packed file of its "
            "size; if it is meant to, unpack it yourself"
        )
