"""The one place where input files are opened and decoded."""

import codecs
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from flagfall.market.errors import InputError, suggest
from flagfall.market.support.archives import archive_of, open_archive, open_packed
from flagfall.market.support.input_folder import files_on_disk
from flagfall.market.support.notes import note

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # Before UTF-16, whose mark it begins with.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Python holds a byte that is not UTF-8 as a surrogate. These are its Windows-1252 letters.
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
# A zip file with a password, or of a rare method, gives a RuntimeError.
_DAMAGE = OSError, ValueError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.error


@contextmanager
def opened(path: Path, *, unpack: bool = True) -> Iterator[IO[bytes]]:
    """A file, which may lie in a zip file or be compressed. Any failure is an InputError."""
    try:
        with ExitStack() as stack:
            yield open_packed(path, stack, unpack=unpack)
    except InputError:
        raise
    except FileNotFoundError:
        beside = sorted(each.name for each in path.parent.glob("*") if each.suffix == path.suffix)
        hint = suggest(path.name, beside[:200]) if beside else ""
        fix = hint if hint.endswith("?") else "check the path"
        raise InputError(f"{path}: no such file; {fix}") from None
    except UnicodeError:
        raise InputError(f"{path}: its Unicode text is damaged; save it as UTF-8") from None
    except _DAMAGE as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read: {cause}") from None


def read_bytes(path: Path, most: int = -1) -> bytes:
    with opened(path) as file:
        return file.read(most)


def stored_bytes(path: Path) -> bytes:
    """The file as it is kept, still compressed if it is."""
    with opened(path, unpack=False) as file:
        return file.read()


def files_in(path: Path) -> list[Path] | None:
    """The files of a folder, or all those under a place in a zip file. None for a plain file."""
    archive = archive_of(path)
    if archive is None:
        return files_on_disk(path)
    with opened(archive, unpack=False), ExitStack() as stack:
        members = open_archive(archive, stack)[1]
    inside = [] if path in members else sorted(each for each in members if path in each.parents)
    return inside if inside or path == archive else None


def count_lines(path: Path) -> int:
    """About how many lines there are, without the cost of decoding them."""
    ends = returns = 0
    with opened(path) as file:
        while part := file.read(2**20):
            ends, returns = ends + part.count(b"\n"), returns + part.count(b"\r")
    return max(ends, returns)


def read_lines(path: Path, *, names_matter: bool = True) -> Iterator[str]:
    """The file's lines with plain ends, in any Unicode encoding or Windows-1252.

    A legacy code page cannot be told from its neighbours. That is noted, unless the format has
    no names in it, so that such bytes can only be in comments.
    """
    start = read_bytes(path, 4)
    with opened(path) as raw:
        encoding = next((name for mark, name in _MARKS if start.startswith(mark)), "utf-8-sig")
        if encoding == "utf-8-sig" and b"\0" in start[:2]:
            encoding = "utf-16-be" if start[0] == 0 else "utf-16-le"
        errors = "surrogateescape" if encoding == "utf-8-sig" else "strict"
        with io.TextIOWrapper(raw, encoding, errors) as lines:
            for number, line in enumerate(lines, start=1):
                if "\0" in line:
                    raise InputError(f"{path}, line {number}: not a text file")
                if not line.isascii():
                    repaired = line.translate(_WINDOWS)
                    if names_matter and repaired != line:
                        names_matter = False
                        note(
                            "assumed",
                            f"{path.name}, line {number}: not Unicode, so read as Windows-1252. "
                            "If names look wrong, save the file as UTF-8.",
                        )
                    line = repaired.lstrip("\ufeff")  # Files joined end to end keep their marks.
                yield line.rstrip("\x1a")  # The end-of-file mark of old DOS tools.


def read_text(path: Path, *, names_matter: bool = True) -> str:
    return "".join(read_lines(path, names_matter=names_matter))
