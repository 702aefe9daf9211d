"""Size limits, range checks, and estimates of the memory that a job needs.

A job that is too large is refused before it starts. The bytes for each entry were fitted to the
peaks on grids of 200 to 900 zones.
"""

import math
import os
from numbers import Integral
from pathlib import Path

from flagfall.market.errors import InputError

MOST_ZONES = 5000
MOST_NODES = 1_000_000
MOST_LINKS = 10_000_000
MOST_ROWS = 10_000_000  # Of a table that is read whole; trip records are read in parts.
MOST_TRIPS_PER_HOUR = 50_000_000  # In a simulation.
MOST_RECORDS = 50_000_000
# Vehicle kinds x zones x links. Assignment takes up to 12 bytes for each.
MOST_ROUTE_ENTRIES = 2_000_000_000
MOST_MATRIX_CELLS = 200_000_000  # Vehicle kinds, or matrices, x zones x zones.
MOST_TAXIS = 2_000_000
GB = 1e9


def require_within(count: float, most: int, what: str, fix: str) -> None:
    if count > most:
        raise InputError(f"{count:,.0f} {what} is over the limit of {most:,}; {fix}")


def require_room(kinds: int, zones: int, links: int) -> None:
    fix = "merge zones or classes, or cut the network down"
    require_within(zones, MOST_ZONES, "zones", fix)
    require_within(kinds * zones * links, MOST_ROUTE_ENTRIES, "vehicle kinds x zones x links", fix)
    require_within(kinds * zones * zones, MOST_MATRIX_CELLS, "matrix cells", fix)
    # The least that any job needs. Building the market takes long enough to be worth sparing.
    least = simulator_bytes(kinds, zones, links, zones**2)
    require_memory(least, f"a market of {zones:,} zones and {links:,} links")


def require_whole(name: str, value: int | None, least: int, most: float = math.inf) -> None:
    if value is not None and not (isinstance(value, Integral) and least <= value <= most):
        upper = f" and at most {most}" if most < math.inf else ""
        raise InputError(f"{name}: must be a whole number, at least {least}{upper}, not {value}")


def solver_bytes(kinds: int, zones: int, links: int, trips: float) -> float:
    """`kinds` are of vehicle, and `trips` the kinds of trip: class, origin and destination."""
    return 12.0 * kinds * zones * links + 130.0 * kinds * zones**2 + 300.0 * trips


def simulator_bytes(kinds: int, zones: int, links: int, trips: float) -> float:
    """Without its taxis and its records."""
    return 6.0 * kinds * zones * links + 45.0 * kinds * zones**2 + 120.0 * trips


def require_memory(needed: float, what: str, fix: str = "merge zones or classes") -> None:
    if needed > (free := free_memory()):
        raise InputError(
            f"{what} needs about {needed / GB:,.1f} GB of memory, and {max(free, 0) / GB:,.1f} GB "
            f"is left of what this process may use; {fix}, or allow it more"
        )


def free_memory() -> float:
    """The least that the machine, a container or `ulimit` leaves us; infinite if unknown."""
    if os.name != "posix":
        return math.inf
    import resource

    page = os.sysconf("SC_PAGE_SIZE")
    mapped, resident = (page * int(each) for each in _words("/proc/self/statm", "0 0")[:2])
    left = [page * os.sysconf("SC_PHYS_PAGES") - resident]
    for kind, used in ((resource.RLIMIT_AS, mapped), (resource.RLIMIT_DATA, resident)):
        if (cap := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            left.append(cap - used)
    if (container := _words("/sys/fs/cgroup/memory.max", "max")[0]).isdecimal():
        left.append(int(container) - resident)
    return float(min(left))


def _words(path: str, otherwise: str) -> list[str]:
    """Linux has these files."""
    try:
        return Path(path).read_text().split()
    except OSError:
        return otherwise.split()
