"""The finished parts of a run, kept so that it can resume after a kill or a full disk."""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from flagfall.market.support.libraries import versions
from flagfall.market.support.output_files import write_file

FOLDER = "checkpoints"
_SEAL = hashlib.sha256().digest_size


def count_saved(run: Path) -> int:
    return sum(1 for _ in run.glob(f"{FOLDER}/*.done"))


class SavedJobs:
    """A file for each finished replication or sweep point, sealed with a hash.

    The hash covers the run, the versions and any side file. A file that is damaged, or came from
    another run or release, does not match, and its job is simply done again.
    """

    def __init__(self, run: Path, identity: object, claim: Callable[[], None]) -> None:
        """`claim` is called only at the first write, so a false start leaves nothing behind.

        With no `identity` the run cannot be known again, and nothing is saved.
        """
        self._resumable = identity is not None
        self._folder, self._claim = run / FOLDER, cache(claim)
        self._whose = json.dumps([identity, versions()], sort_keys=True)

    def read(self, number: int) -> bytes | None:
        try:
            data = self._path(number).read_bytes()
        except OSError:
            return None
        sealed = self._resumable and data[:_SEAL] == self._seal(number, data[_SEAL:])
        return data[_SEAL:] if sealed else None

    def write(self, number: int, data: bytes) -> None:
        if self._resumable:
            self._claim()
            write_file(self._path(number), self._seal(number, data) + data)

    def side_file(self, number: int) -> Path:
        return self._path(number).with_suffix(".side").absolute()

    def clear(self) -> None:
        for pattern in ("*.done", "*.side", ".*.partial"):
            for path in self._folder.glob(pattern):
                path.unlink(missing_ok=True)
        with suppress(OSError):
            self._folder.rmdir()

    def _path(self, number: int) -> Path:
        return self._folder / f"{number + 1}.done"

    def _seal(self, number: int, data: bytes) -> bytes:
        seal = hashlib.sha256(f"{self._whose}{number}".encode() + data)
        with suppress(FileNotFoundError), self.side_file(number).open("rb") as file:
            seal.update(hashlib.file_digest(file, "sha256").digest())
        return seal.digest()
