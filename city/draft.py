"""A scenario in the making, and its text as commented TOML."""

import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tomli_w

from flagfall.market.errors import InputError, printable
from flagfall.market.scenario.dotted import dotted
from flagfall.market.support.notes import KINDS, Note
from flagfall.market.support.output_files import write_file

Key = tuple[str, ...]
WIDTH = 100


@dataclass
class Draft:
    data: dict[str, Any] = field(default_factory=dict)
    comments: dict[Key, str] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)  # By their paths beside the scenario.
    asides: dict[Key, str] = field(default_factory=dict)  # Comments that end a section.
    solved: bool = True  # By the time that it is written.

    def put(self, key: str | Key, value: Any, comment: str = "") -> None:
        parts = tuple(key.split(".")) if isinstance(key, str) else key
        table = self.data
        for part in parts[:-1]:
            table = table.setdefault(part, {})
            if not isinstance(table, dict):
                raise InputError(f"{'.'.join(parts)}: {part} is a value and has no keys")
        table[parts[-1]], self.comments[parts] = value, comment

    def guess(self, key: str | Key, value: Any, why: str) -> None:
        self.put(key, value, f"GUESS: {why}")

    def measure(self, key: str | Key, value: Any, how: str) -> None:
        self.put(key, value, f"MEASURED: {how}")

    def fit(self, key: str | Key, value: Any, how: str) -> None:
        self.put(key, value, f"FITTED: {how}")

    def take(self, given: Mapping[str, Any]) -> None:
        """The user's own values, which are then no guesses."""
        for key, value in _leaves(given, ()):
            self.put(key, value, "as you set it")

    def marked(self, mark: str) -> list[str]:
        """The keys that are a GUESS, MEASURED or FITTED."""
        return [dotted(*key) for key, text in self.comments.items() if text.startswith(f"{mark}:")]

    def write_to(self, folder: Path) -> None:
        for name, content in self.files.items():
            write_file(folder / name, content)

    def as_toml(self, notes: list[Note]) -> str:
        lines = _comment(
            "Written by flagfall init. Values marked GUESS are not from your files. MEASURED ones "
            "are counted in your trip records, and FITTED ones make a model match those."
        )
        for kind in KINDS:
            if texts := [note.text for note in notes if note.kind == kind]:
                lines += ["#", f"# {kind.capitalize()}"]
                lines += [line for text in texts for line in _comment(f"- {text}", "  ")]
        return "\n".join([*lines, *self._section((), self.data), ""])

    def _section(self, place: Key, table: dict[str, Any]) -> Iterator[str]:
        values = {key: value for key, value in table.items() if not isinstance(value, dict)}
        if values or not table:
            yield ""
            if place:
                yield self._commented(f"[{'.'.join(map(_name, place))}]", place)
        for key, value in values.items():
            line = f"{_name(key)} = {_value(value)}"
            if isinstance(value, list) and len(line) > WIDTH:
                yield self._commented(f"{_name(key)} = [", (*place, key))
                yield from _rows(value)
                yield "]"
            else:
                yield self._commented(line, (*place, key))
        if place in self.asides:
            yield from (line for text in self.asides[place].split("\n") for line in _comment(text))
        for key, value in table.items():
            if key not in values:
                yield from self._section((*place, key), value)

    def _commented(self, line: str, key: Key) -> str:
        comment = " ".join(_clean(self.comments.get(key, "")).split())
        return f"{line}  # {comment}" if comment else line


def _leaves(table: Mapping[str, Any], place: Key) -> Iterator[tuple[Key, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _leaves(value, (*place, key))
        else:
            yield (*place, key), value


def _rows(values: list[Any]) -> Iterator[str]:
    step = 1 if isinstance(values[0], str | dict) else 12
    for at in range(0, len(values), step):
        yield f"    {', '.join(map(_value, values[at : at + step]))},"


def _clean(text: str) -> str:
    """A file's name may hold bytes that are no text."""
    return printable(text).encode(errors="replace").decode()


def _comment(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(_clean(text), WIDTH, initial_indent="# ", subsequent_indent=f"# {indent}")


def _name(key: str) -> str:
    return tomli_w.dumps({key: 0}).removesuffix(" = 0\n")


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_name(k)} = {_value(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").strip()


def rounded(value: float, digits: int = 4) -> float:
    return float(f"{value:.{digits}g}")
