"""Writing that survives a kill or a full disk: whole files, and the finished parts of a run."""

import hashlib
import json
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from flagfall.market.errors import FlagfallError
from flagfall.market.versions import versions

FOLDER = "checkpoints"
_SEAL = hashlib.sha256().digest_size


def write_whole(target: Path, data: bytes) -> None:
    """The file appears complete, or stays as it was."""
    partial = target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise FlagfallError(f"{target}: cannot be written: {error.strerror}") from None
    finally:
        with suppress(OSError):
            partial.unlink()


def count_saved(run: Path) -> int:
    return sum(1 for _ in run.glob(f"{FOLDER}/*.done"))


class SavedJobs:
    """A file for each finished replication or sweep point, sealed with a hash.

    The hash covers the run and the versions too. A file that is damaged, or came from another
    run or release, does not match, and its job is simply done again.
    """

    def __init__(self, run: Path, identity: object, claim: Callable[[], None]) -> None:
        """`claim` is called only at the first write, so a false start leaves nothing behind."""
        self._folder, self._claim = run / FOLDER, cache(claim)
        self._whose = json.dumps([identity, versions()], sort_keys=True)

    def read(self, number: int) -> bytes | None:
        try:
            data = self._path(number).read_bytes()
        except OSError:
            return None
        return data[_SEAL:] if data[:_SEAL] == self._seal(number, data[_SEAL:]) else None

    def write(self, number: int, data: bytes) -> None:
        self._claim()
        write_whole(self._path(number), self._seal(number, data) + data)

    def clear(self) -> None:
        for pattern in ("*.done", ".*.partial"):
            for path in self._folder.glob(pattern):
                path.unlink(missing_ok=True)
        with suppress(OSError):
            self._folder.rmdir()

    def _path(self, number: int) -> Path:
        return self._folder / f"{number + 1}.done"

    def _seal(self, number: int, data: bytes) -> bytes:
        return hashlib.sha256(f"{self._whose}{number}".encode() + data).digest()
