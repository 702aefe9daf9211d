"""The behaviour that a user may replace with a function of their own."""

import random
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from numpy.typing import ArrayLike

from flagfall.market.support.arrays import Floats
from flagfall.sim.agents import Customer, TaxiView


class ZoneView(NamedTuple):
    """What a freed driver knows. Arrays are by zone, and infinite where the taxi cannot work.

    Attributes:
        taxi: The taxi, whose `zone` is where it now is.
        drive_h: The hours of the drive to each zone.
        drive_cost: The cost of that drive.
        search_h: The hours of search in each zone, as this driver believes them.
        shares: The chance that the built-in rule would pick each zone.
        now: The hours since the run began.
    """

    taxi: TaxiView
    drive_h: Floats
    drive_cost: Floats
    search_h: Floats
    shares: Floats
    now: float = 0.0


class MatchView(NamedTuple):
    """What an app knows when it matches.

    Attributes:
        customers: Those who are waiting, oldest first.
        taxis: The idle taxis, longest idle first.
        drive_h: By [customer, taxi], the hours of the drive to the pickup. It is infinite beyond
            the app's radius.
        now: The hours since the run began.
    """

    customers: Sequence[Customer]
    taxis: Sequence[TaxiView]
    drive_h: Floats
    now: float


class PriceView(NamedTuple):
    """What a platform knows when it sets prices. Arrays are by zone, over all fleets.

    Attributes:
        waiting: The customers who are waiting.
        idle: The idle taxis.
        multipliers: The fare multipliers of the last minute.
        now: The hours since the run began.
    """

    waiting: Floats
    idle: Floats
    multipliers: Floats
    now: float


class PriceRule(Protocol):
    """A function that sets each zone's fare. It is asked once a minute."""

    def __call__(self, view: PriceView, rng: random.Random, /) -> ArrayLike:
        """Return a fare multiplier for each pickup zone, or one for all, above 0.

        Args:
            view: The customers and the idle taxis.
            rng: The run's random numbers.
        """


class MatchRule(Protocol):
    """A function that matches an app's requests to its taxis, once in each `batch_time`."""

    def __call__(self, view: MatchView, rng: random.Random, /) -> Iterable[tuple[int, int]]:
        """Return pairs of a customer's place and a taxi's. The rest wait for the next batch.

        Args:
            view: The requests and the idle taxis.
            rng: The run's random numbers.
        """


class MoveRule(Protocol):
    """A function that may send an idle taxi to another zone. It is asked once a minute."""

    def __call__(self, view: ZoneView, rng: random.Random, /) -> int | None:
        """Return the zone, as a place in the view's arrays, or None to leave the taxi be.

        Args:
            view: What the driver knows.
            rng: The run's random numbers.
        """


class ZoneRule(Protocol):
    """A function that picks the zone in which a freed taxi searches."""

    def __call__(self, view: ZoneView, rng: random.Random, /) -> int:
        """Return the zone, as a place in the view's arrays.

        Args:
            view: What the driver knows.
            rng: The run's random numbers.
        """


class DispatchRule(Protocol):
    """A function that picks who meets whom in a dispatch queue."""

    def __call__(
        self, customers: Sequence[Customer], taxis: Sequence[TaxiView], rng: random.Random, /
    ) -> tuple[int, int]:
        """Return the place of the customer, and of the taxi, in their queues.

        Args:
            customers: Those who are waiting, oldest first.
            taxis: The idle taxis, longest idle first.
            rng: The run's random numbers.
        """


class CustomerPatience(Protocol):
    """A function that says how long a customer will wait for a taxi to be matched to them.

    Once one is on its way, they wait for it however long it takes.
    """

    def __call__(self, customer: Customer, rng: random.Random, /) -> float:
        """Return hours above 0, or infinity.

        Args:
            customer: One who has just asked for a taxi.
            rng: The run's random numbers.
        """


class DriverPatience(Protocol):
    """A function that says how long a driver will search a zone."""

    def __call__(self, taxi: TaxiView, rng: random.Random, /) -> float:
        """Return hours above 0, or infinity.

        Args:
            taxi: One that is just starting a search.
            rng: The run's random numbers.
        """


@dataclass(frozen=True)
class Rules:
    """Behaviour of your own. Any rule left out keeps the scenario's behaviour.

    A rule should draw random numbers only from the `rng` that it is given, to stay repeatable.

    Attributes:
        zone: Picks the zone that a freed taxi searches next.
        dispatch: Picks the customer and the taxi to match in a dispatch queue.
        customer_patience: Says how long a customer will wait.
        driver_patience: Says how long a driver will search a zone.
        match: Matches an app's requests to its taxis.
        move: Sends idle taxis to other zones.
        price: Sets each zone's fare. A customer pays the price at which they asked.
    """

    zone: ZoneRule | None = None
    dispatch: DispatchRule | None = None
    customer_patience: CustomerPatience | None = None
    driver_patience: DriverPatience | None = None
    match: MatchRule | None = None
    move: MoveRule | None = None
    price: PriceRule | None = None

    def names(self) -> dict[str, str]:
        """The names of the functions in use, for a run folder's manifest."""
        return {
            key: getattr(rule, "__qualname__", type(rule).__qualname__)
            for key, rule in vars(self).items()
            if rule is not None
        }
