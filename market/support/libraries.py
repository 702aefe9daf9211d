"""Other people's libraries: their versions, and those that only some formats or a cluster need."""

from functools import cache
from importlib import import_module
from typing import Any

from flagfall.market.errors import InputError

_EXTRAS = {
    "h5py": "omx",
    "openpyxl": "excel",
    "osmium": "osm",
    "pyarrow": "parquet",
    "pyogrio": "geo",
    "pyproj": "geo",
    "shapely": "geo",
    "distributed": "dask",
}


def library(module: str, needed_for: object) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(f"{needed_for}: {how_to_install(module.partition('.')[0])}") from None


def how_to_install(name: str) -> str:
    command = f'pip install ".[{_EXTRAS[name]}]"'
    return f"needs {name}, which is not installed; in flagfall's folder run: {command}"


@cache
def versions() -> dict[str, str]:
    from importlib.metadata import version  # Slow to import, and `--help` does not need it.

    names = ("flagfall", "numpy", "scipy", "numba", "mesa", "simpy")
    return {name: version(name) for name in names}
