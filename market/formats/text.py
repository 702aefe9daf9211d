"""The one place where input files are opened and decoded."""

import codecs
from pathlib import Path

from flagfall.market.errors import InputError, suggest

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # Before UTF-16, whose mark it begins with.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        suffix = f"*{path.suffix}"
        beside = sorted(other.name for other in path.parent.glob(suffix))[:200]
        hint = suggest(path.name, beside) if beside else ""
        fix = hint if hint.endswith("?") else "check the path"
        raise InputError(f"{path}: no such file; {fix}") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read: {cause}") from None


def read_text(path: Path, *, names_matter: bool = True) -> str:
    """The file's text with plain line ends, whichever Unicode encoding it is in.

    A legacy code page cannot be told from its neighbours. It is an error unless the format
    has no names in it, so that such bytes can only be in comments.
    """
    raw = read_bytes(path)
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding, "strict" if names_matter else "replace")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not Unicode text; save it as UTF-8") from None
    # Ctrl-Z is the end-of-file mark of old DOS tools.
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
