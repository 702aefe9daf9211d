"""What a reader dropped or assumed. `init` gathers these; elsewhere they are logged."""

import logging
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import groupby
from typing import Literal, NamedTuple, get_args

from flagfall.market.errors import FlagfallError, InputError, printable
from flagfall.market.support.progress import held

Kind = Literal["read", "dropped", "assumed", "warning"]
KINDS = get_args(Kind)


class Note(NamedTuple):
    kind: Kind
    text: str


_GATHERED: ContextVar[list[Note] | None] = ContextVar("notes", default=None)
_SAID: ContextVar[set[str] | None] = ContextVar("said", default=None)
_LENIENT: ContextVar[bool] = ContextVar("lenient", default=False)


def note(kind: Kind, text: str) -> None:
    gathered = _GATHERED.get()
    if gathered is None:
        if kind != "read":
            label = "warning" if kind == "warning" else "note"
            _say(f"{label}: {printable(text)}")
    elif (kind, text) not in gathered:
        gathered.append(Note(kind, text))


def _say(line: str) -> None:
    if (said := _SAID.get()) is None:
        logging.getLogger("flagfall").warning("%s", line)
    elif line not in said:
        said.add(line)
        with held():
            print(line, file=sys.stderr)


@contextmanager
def each_note_once() -> Iterator[None]:
    """For a command, which may read a file or check a market several times."""
    token = _SAID.set(set())
    try:
        yield
    finally:
        _SAID.reset(token)


@contextmanager
def gathering(*, pass_on: bool = False) -> Iterator[list[Note]]:
    """Hold back the notes made inside. After an error they are never passed on."""
    notes: list[Note] = []
    token = _GATHERED.set(notes)
    try:
        yield notes
    finally:
        _GATHERED.reset(token)
    for each in notes if pass_on else ():
        note(*each)


def doubt(message: str) -> None:
    """Stop at what is probably a misreading, or inside `lenient` only warn of it."""
    if not _LENIENT.get():
        raise InputError(message)
    note("warning", f"{message}.")


@contextmanager
def lenient() -> Iterator[None]:
    """For a scenario's files: what an earlier release opened must still open."""
    token = _LENIENT.set(True)
    try:
        yield
    finally:
        _LENIENT.reset(token)


def is_lenient() -> bool:
    return _LENIENT.get()


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[int | str], most: int = 8) -> str:
    shown = ", ".join(str(name)[:40] for name in names[:most])
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")


@contextmanager
def warn_on_failure(what: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # A user's Matplotlib settings, say, can raise anything.
        cause = (
            str(error) if isinstance(error, FlagfallError) else f"{type(error).__name__}: {error}"
        )
        first_line = printable(cause).partition("\n")[0][:300]
        logging.getLogger("flagfall").warning(
            "warning: could not write %s (%s). The tables and the summary are saved.",
            what,
            first_line,
        )


def spans(hours: Iterable[int]) -> str:
    """As in "hours 3 to 5, 9"."""
    runs = [[h for _, h in run] for _, run in groupby(enumerate(hours), lambda at: at[1] - at[0])]
    texts = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return f"hour{'s' if sum(map(len, runs)) > 1 else ''} {', '.join(texts)}"
