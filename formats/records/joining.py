"""Joins tables that hold different columns of the same rides."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from flagfall.formats.records.columns import RecordColumns, lacking
from flagfall.formats.records.rows import BLANKS, Arrays
from flagfall.market.errors import InputError
from flagfall.market.support.arrays import Ints
from flagfall.market.support.notes import counted, note


class RecordTable(NamedTuple):
    """The rows of the files that have one layout. `columns` are those of the first."""

    rows: Arrays
    columns: RecordColumns


def joined(tables: list[RecordTable]) -> list[RecordTable]:
    """Each table adds its columns to the fuller ones that have its rides, or else stands alone."""
    done: list[RecordTable] = []
    for table in sorted(tables, key=lambda t: (bool(lacking(t.columns)), -len(t.columns.roles))):
        is_whole, used = not lacking(table.columns), np.zeros(len(table.rows["line"]), dtype=bool)
        for main in done:
            if set(main.columns.roles) != set(table.columns.roles) or not is_whole:
                rows = _matches(main.rows, table.rows, is_whole)
                if (rows >= 0).any():
                    _add_columns(main, table, rows)
                    used[rows[rows >= 0]] = True
        if done and not is_whole and not used.any() and "id" in table.rows:
            raise InputError(
                f"{table.columns.place}: none of its rows is a ride of {done[0].columns.place}; "
                "name the id that the two share with records.columns.id, or leave this file out"
            )
        if not used.any():
            done.append(table)
        elif is_whole and not used.all():
            done.append(table._replace(rows={key: each[~used] for key, each in table.rows.items()}))
    return done


def _matches(main: Arrays, other: Arrays, is_whole: bool) -> Ints:
    """For each ride of `main`, its row in `other`, or -1."""
    shared = set(main) & set(other)
    # Whole tables may be of different days, each with ids from 1.
    for keys in (["id", "pickup"], ["vehicle", "pickup"], *([] if is_whole else [["id"]])):
        if set(keys) <= shared:
            ours, theirs = (_keys(rows, [*keys, *shared & {"date"}]) for rows in (main, other))
            found: Ints = theirs.get_indexer(ours)
            found[(main[keys[0]] == BLANKS[keys[0]]) | np.isnan(main[keys[-1]])] = -1
            if (found >= 0).any():
                return found
    return np.full(len(main["line"]), -1)


def _keys(rows: Arrays, keys: list[str]) -> pd.MultiIndex:
    """Rows with one key are matched in their order, with refunds last."""
    hashes = pd.util.hash_pandas_object(pd.DataFrame({key: rows[key] for key in keys}), index=False)
    order = np.argsort(rows.get("fare", np.zeros(len(hashes))) < 0, kind="stable")
    turn = hashes.iloc[order].groupby(hashes).cumcount().sort_index()
    return pd.MultiIndex.from_arrays([hashes, turn])


def _add_columns(main: RecordTable, other: RecordTable, rows: Ints) -> None:
    for key in [key for key in other.rows if key not in main.rows]:
        if not key.endswith("_offset") or key.removesuffix("_offset") not in main.columns.roles:
            main.rows[key] = np.where(rows >= 0, other.rows[key][rows], BLANKS.get(key, np.nan))
    main.columns.roles.update(other.columns.roles | main.columns.roles)
    note(
        "read" if (rows >= 0).mean() > 0.9 else "warning",
        f"{other.columns.place} has {(rows >= 0).sum():,} of the {counted(len(rows), 'ride')} of "
        f"{main.columns.place}, and is joined to it by their ids, or taxis and times.",
    )
