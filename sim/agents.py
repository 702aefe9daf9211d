"""Customers, what others can see of a taxi, and the draws of patience and ride time."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum, StrEnum
from typing import Protocol, TypeVar

from flagfall.market.errors import InputError
from flagfall.market.scenario.keys import RideTime

REASONS = (
    "out of patience",
    "dispatch outage",
    "no taxi within the radius",
)  # For which a request is abandoned.
IMPATIENT, OUTAGE, OUT_OF_REACH = range(3)
Who = TypeVar("Who")


@dataclass(slots=True, eq=False)
class Customer:
    """A traveller who has asked for a taxi. Times are hours since the run began."""

    kind: int  # The traveller class.
    origin: int
    destination: int
    requested_at: float
    picked_up_at: float | None = None  # Perhaps in the future, once a taxi is on its way.
    matched_at: float | None = None
    offer: int = 0  # The fleet and service that they asked for.
    corner: int = -1  # Door to door: the node at which they wait.
    gone: bool = False
    surge: float = 1.0  # What a price rule multiplied the fare by, when they asked.


class TaxiState(StrEnum):
    IDLE = "idle"
    FETCHING = "fetching"  # Driving to a customer who has called.
    OCCUPIED = "occupied"
    VACANT = "vacant"  # Driving to another zone.


class TaxiView(Protocol):
    """What the pools, the roads, the recorders and users' rules may read of a taxi."""

    unique_id: int
    fleet: int
    zone: int  # Where it is, or where it is driving to.
    state: TaxiState
    customer: Customer | None
    informed: bool  # Its driver has live news of search times.
    idle_since: float
    on_shift: bool
    followed: bool  # Its path is recorded for a replay.
    searching: bool  # It is among a pool's idle taxis.

    def wake(self, value: object) -> None:
        """For the simulator alone: ends its search or its drive."""


class DisplayState(IntEnum):
    """What a taxi is seen to do."""

    OCCUPIED = 0
    VACANT = 1  # Driving to another zone, or to a customer who has called.
    CRUISING = 2
    QUEUED = 3
    OFF = 4  # Its shift, or the recording, has ended.


def pace_draw(ride_time: RideTime, rng: random.Random) -> Callable[[], float]:
    """Draws a ride's time over its mean time."""
    if ride_time.distribution == "exponential":
        return lambda: rng.expovariate(1.0)
    if ride_time.distribution == "normal":
        return lambda: max(rng.gauss(1.0, ride_time.variation), 0.0)
    return lambda: 1.0


def patience_draw(
    name: str,
    rule: Callable[[Who, random.Random], float] | None,
    mean: float | None,
    rng: random.Random,
) -> Callable[[Who], float]:
    """The user's rule if there is one, or else exponential hours with the scenario's mean."""
    if rule is None:
        return lambda _: math.inf if mean is None else rng.expovariate(1 / mean)

    def ask(who: Who) -> float:
        hours = rule(who, rng)
        # With no patience at all, a driver would give up and start again for ever in one instant.
        if not hours > 0:
            raise InputError(f"rules.{name}: must return hours above 0, not {hours!r}")
        return hours

    return ask
