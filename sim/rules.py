"""The behaviour that a user may replace with a function of their own."""

from __future__ import annotations

import random
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol

if TYPE_CHECKING:
    from flagfall.market.arrays import Floats
    from flagfall.sim.agents import Taxi
    from flagfall.sim.meeting import Customer


class ZoneView(NamedTuple):
    """What a freed driver knows. Arrays are by zone, and infinite where the taxi cannot work."""

    taxi: Taxi
    drive_h: Floats
    drive_cost: Floats
    search_h: Floats  # As this driver believes it.
    shares: Floats  # The built-in logit's.


class ZoneRule(Protocol):
    def __call__(self, view: ZoneView, rng: random.Random, /) -> int:
        """The zone to search in, as a place in the view's arrays."""


class DispatchRule(Protocol):
    def __call__(
        self, customers: Sequence[Customer], taxis: Sequence[Taxi], rng: random.Random, /
    ) -> tuple[int, int]:
        """The places of the customer and the taxi to match. Both queues are oldest first."""


class CustomerPatience(Protocol):
    def __call__(self, customer: Customer, rng: random.Random, /) -> float:
        """The hours that this customer will wait; may be infinite."""


class DriverPatience(Protocol):
    def __call__(self, taxi: Taxi, rng: random.Random, /) -> float:
        """The hours that this driver will search the zone; may be infinite."""


@dataclass(frozen=True)
class Rules:
    """Any rule left out keeps the scenario's behaviour. Draw from `rng` to stay repeatable."""

    zone: ZoneRule | None = None
    dispatch: DispatchRule | None = None
    customer_patience: CustomerPatience | None = None
    driver_patience: DriverPatience | None = None

    def names(self) -> dict[str, str]:
        return {
            key: getattr(rule, "__qualname__", type(rule).__qualname__)
            for key, rule in vars(self).items()
            if rule is not None
        }
