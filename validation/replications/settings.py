"""How a market is to be simulated, checked before any work starts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from flagfall.market.errors import InputError
from flagfall.market.support.limits import require_whole

if TYPE_CHECKING:
    from flagfall.sim.rules import Rules


MOST_HOURS = 10_000
MOST_REPLICATIONS = 10_000
MOST_POINTS = 100_000  # Of a sweep.


@dataclass(frozen=True)
class Settings:
    hours: float
    warm_up: float | None  # None to detect it.
    seed: int
    replications: int

    def __post_init__(self) -> None:
        if not 0 < self.hours <= MOST_HOURS:
            raise InputError(f"hours: must be above 0 and at most {MOST_HOURS}, not {self.hours:g}")
        if self.warm_up is not None and not 0 <= self.warm_up < self.hours:
            raise InputError(
                f"warm-up: must be at least 0 and below the {self.hours:g} hours simulated, "
                f"not {self.warm_up:g}"
            )
        require_whole("seed", self.seed, 0)
        require_whole("replications", self.replications, 1, MOST_REPLICATIONS)


def require_comparable(settings: Settings, tolerance: float) -> None:
    if not 0 < tolerance < 1:
        raise InputError(f"tolerance: must be a share such as 0.05 for 5%, not {tolerance:g}")
    if settings.replications < 2:
        raise InputError("replications: a confidence interval needs at least 2")


@dataclass(frozen=True)
class Extras:
    rules: Rules | None = None
    record: bool = False  # Trace the first replication, for a replay.
    trips: bool = False  # Keep a row for each request.

    def for_manifest(self) -> dict[str, Any]:
        """Those in use. A run folder cannot hold the user's functions, but it names them."""
        named = {"rules": self.rules.names()} if self.rules else {}
        return named | {key: True for key in ("record", "trips") if getattr(self, key)}


NO_EXTRAS = Extras()
