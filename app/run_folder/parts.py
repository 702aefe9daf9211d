"""Writes a result's tables, and beside them the rest from which it can be put together again.

`parts/result.json` is a tree of the result's fields. A table or a market is a reference to a file.
Nothing in it is code, and only the classes that results are made of can be named.
"""

import dataclasses
import json
import typing
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from flagfall.equilibrium.solution import Solution
from flagfall.formats.result_csv import column_types, from_csv, to_csv
from flagfall.loading.from_scenario import build_market
from flagfall.market.errors import InputError
from flagfall.market.model import Market
from flagfall.market.network import Network
from flagfall.market.scenario.reading import read_scenario
from flagfall.market.support.notes import warn_on_failure
from flagfall.market.support.output_files import write_file
from flagfall.run_folder.inputs import bundle_scenario
from flagfall.run_folder.names import PARTS, SCENARIO, TREE
from flagfall.sim.recording.trace import Trace
from flagfall.sim.recording.trip_table import TripTable
from flagfall.viz.replay.recording import Recording

# Working data, which no table or figure shows. A recording and the trips have files of their own.
LEFT_OUT = (Solution, Trace, TripTable, Network)


class PartWriter:
    def __init__(
        self, folder: Path, tables: Mapping[str, pd.DataFrame], inputs: Mapping[str, bytes]
    ) -> None:
        self._folder, self._inputs, self._count = folder, inputs, 0
        self._written = {id(table): f"{name}.csv" for name, table in tables.items()}
        self._markets: dict[int, Any] = {}

    def write(self, result: object) -> None:
        write_file(self._folder / TREE, json.dumps(self._node(result)).encode())

    def _node(self, value: Any) -> Any:
        if value is None or value is pd.NA or isinstance(value, LEFT_OUT):
            return None
        if isinstance(value, np.generic):
            return value.item()
        if isinstance(value, str | int | float):
            return value
        if isinstance(value, pd.DataFrame):
            return self._table(value)
        if isinstance(value, Market):
            if id(value) not in self._markets:
                self._markets[id(value)] = self._market(value)
            return self._markets[id(value)]
        if isinstance(value, np.ndarray):
            return {"array": value.tolist(), "type": str(value.dtype)}
        if isinstance(value, Mapping):
            return {"pairs": [[self._node(key), self._node(value[key])] for key in value]}
        if names := _fields(type(value)):
            fields = {name: self._node(getattr(value, name)) for name in names}
            return {"class": type(value).__name__, "fields": fields}
        items = [self._node(each) for each in value]
        return {"tuple": items} if isinstance(value, tuple) else items

    def _table(self, table: pd.DataFrame) -> dict[str, Any] | None:
        if table.columns.empty:
            return {"table": None}
        index = [name for name in table.index.names if name is not None]
        flat = table.reset_index() if index else table
        file = None if index else self._written.get(id(table))
        if file is None:
            write_file(self._folder / (file := f"{self._new_name()}.csv"), to_csv(flat))
        return {"table": file, "types": column_types(flat), "index": index}

    def _market(self, market: Market) -> dict[str, str]:
        """A market that differs from the run's only in its settings shares the run's files."""
        files = bundle_scenario(market.scenario, market.folder)
        own = [name for name, data in files.items() if self._inputs.get(name) != data]
        if not own:
            return {"market": SCENARIO, "files": "."}
        place = self._new_name()
        for name in own if own == [SCENARIO] else files:
            write_file(self._folder / place / name, files[name])
        return {"market": f"{place}/{SCENARIO}", "files": "." if own == [SCENARIO] else place}

    def _new_name(self) -> str:
        self._count += 1
        return f"{PARTS}/{self._count}"


class PartReader:
    def __init__(self, folder: Path, kinds: Iterable[type]) -> None:
        self._folder, self._markets = folder, dict[str, Market]()
        self._classes = {each.__name__: each for each in _classes_within(kinds, set())}

    def read(self, node: Any) -> Any:
        match node:
            case list():
                return [self.read(each) for each in node]
            case {"tuple": items}:
                return tuple(self.read(items))
            case {"pairs": pairs}:
                return dict(self.read(pairs))
            case {"array": values, "type": kind}:
                return np.array(values, dtype=kind)
            case {"table": None}:
                return pd.DataFrame()
            case {"table": file, "types": types, "index": index}:
                table = from_csv(self._inside(file), types)
                return table.set_index(index) if index else table
            case {"market": file, "files": place}:
                if file not in self._markets:
                    self._markets[file] = saved_market(self._inside(file), self._inside(place))
                return self._markets[file]
            case {"class": name, "fields": fields}:
                return self._classes[name](**{key: self.read(fields[key]) for key in fields})
        return node

    def _inside(self, name: str) -> Path:
        if Path(name).is_absolute() or ".." in Path(name).parts:
            raise InputError(f"{self._folder / TREE}: names {name}, which is outside the folder")
        return (self._folder / name).absolute()


def saved_market(scenario: Path, files: Path) -> Market:
    return build_market(read_scenario(scenario, {}, str(scenario)), files.absolute())


def _fields(kind: Any) -> list[str]:
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind) if field.init]
    return list(getattr(kind, "_fields", ()))


def _classes_within(hints: Iterable[Any], seen: set[type]) -> Iterator[type]:
    for hint in hints:
        yield from _classes_within(typing.get_args(hint), seen)
        if isinstance(hint, type) and hint not in (Market, *LEFT_OUT, *seen) and _fields(hint):
            seen.add(hint)
            yield hint
            own = typing.get_type_hints(hint.__init__ if dataclasses.is_dataclass(hint) else hint)
            yield from _classes_within(own.values(), seen)


def write_tables(
    result: Any, folder: Path, inputs: Mapping[str, bytes]
) -> dict[str, dict[str, str]]:
    """Returns each table's column types. The trip table is never held in memory whole."""
    trips: TripTable | None = getattr(getattr(result, "simulation", result), "trip_table", None)
    types, tables = {}, result.tables(trips=False) if trips else result.tables()
    for name, table in tables.items():
        write_file(folder / f"{name}.csv", to_csv(table))
        types[name] = column_types(table)
    if trips:
        path, parts = folder.absolute() / "trips.csv", enumerate(trips.parts())
        write_file(path, (to_csv(part, header=number == 0) for number, part in parts))
        types["trips"] = column_types(next(trips.parts()))
        trips.read_from(partial(from_csv, path, types["trips"]))
    if not isinstance(result, Recording):  # Its own file has it whole.
        with warn_on_failure("the parts from which open_run redraws the result"):
            PartWriter(folder, tables, inputs).write(result)
    return types
