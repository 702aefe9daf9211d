"""The versions on which a run's exact numbers depend."""

from functools import cache
from importlib.metadata import version


@cache
def versions() -> dict[str, str]:
    names = ("flagfall", "numpy", "scipy", "numba", "mesa", "simpy")
    return {name: version(name) for name in names}
