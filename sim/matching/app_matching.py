"""The app: idle taxis stand where they are, and are sent to requests by road time."""

import math
from collections.abc import Callable, Generator, Iterable
from operator import attrgetter
from typing import Any

import numpy as np
import scipy
import simpy

from flagfall.market.errors import InputError
from flagfall.market.scenario.fleet_keys import App
from flagfall.market.support.arrays import Floats, Ints
from flagfall.sim.agents import IMPATIENT, OUT_OF_REACH, Customer, TaxiView
from flagfall.sim.event_loop import EventLoop
from flagfall.sim.matching.street_service import AtCorners, StreetService, Waiting
from flagfall.sim.rules import MatchView
from flagfall.sim.traffic.streets import StreetNetwork

EVERYONE = 2**62


class AppMatching(StreetService):
    def __init__(
        self,
        streets: StreetNetwork,
        env: EventLoop,
        fleet: int,
        app: App,
        rule: Callable[[MatchView], Iterable[tuple[int, int]]] | None,
    ) -> None:
        super().__init__(streets, env, fleet, np.zeros_like(streets.hailing[fleet]))
        self._app, self._rule, self._radius = app, rule, app.radius or math.inf
        self._in_batches = app.matching == "batched" or rule is not None
        self._gathering = False
        if self._in_batches:
            env.process(self._batches())

    def customer_came(self, customer: Customer) -> None:
        customer.corner = self._streets.draw_corner(self._fleet, customer.origin)
        if delay := self._app.response_time:
            self._env.timeout(delay).callbacks.append(lambda _: self._heard(customer))
        else:
            self._heard(customer)

    def taxi_came(self, taxi: TaxiView) -> None:
        node, waiting = self._streets.node_of(taxi), self._customers
        self._standing.add(taxi, node)
        if self._in_batches or not waiting.node_of:
            return
        if self._env.peek() <= self._env.now:  # More may come at once, as when a shift joins.
            if not self._gathering:
                self._gathering = True
                self._env.set_alarm(self._env.now, self._match_gathered)
            return
        by_age = self._app.matching == "oldest"
        if by_age and self._app.radius is None:
            self._pair(next(iter(waiting.node_of)), taxi)
        elif not by_age:
            if (customer := self._nearest(waiting, node)) is not None:
                self._pair(customer, taxi)
        elif len(nodes := self._near(waiting, node, EVERYONE)[0]):
            firsts = (waiting.queues[each][0] for each in nodes.tolist())
            self._pair(min(firsts, key=attrgetter("requested_at")), taxi)

    def _match_gathered(self, _: object) -> None:
        """One by one, the first taxi to join would be sent to a customer at another's corner."""
        self._gathering = False
        if self._app.matching != "oldest":
            self._match_batch()
            return
        for customer in list(self._customers.node_of):
            if not self._standing.node_of:
                break
            if (taxi := self._nearest(self._standing, customer.corner)) is not None:
                self._pair(customer, taxi)

    def why_lost(self, customer: Customer, reason: int) -> int:
        """Impatience is put down to the radius if taxis were idle, but all beyond it."""
        could_be = (
            reason == IMPATIENT and customer in self._customers.node_of and self._standing.node_of
        )
        if could_be and self._nearest(self._standing, customer.corner) is None:
            return OUT_OF_REACH
        return reason

    def _heard(self, customer: Customer) -> None:
        if customer.gone:
            return
        self._customers.add(customer, customer.corner)
        if self._in_batches or not self._standing.node_of:
            return
        if (taxi := self._nearest(self._standing, customer.corner)) is not None:
            self._pair(customer, taxi)

    def _nearest(self, sought: AtCorners[Waiting], root: int) -> Waiting | None:
        toward = sought is self._standing
        node = self._streets.nearest_one(self._fleet, sought.counts, root, self._radius, toward)
        return sought.queues[node][0] if node >= 0 else None

    def _near(self, sought: AtCorners[Any], root: int, most: int) -> tuple[Ints, Floats]:
        toward = sought is self._standing  # It is always the taxi that drives.
        return self._streets.nearest(
            self._fleet, sought.counts, root, most, self._radius, toward=toward
        )

    def _batches(self) -> Generator[simpy.Event, None, None]:
        while True:
            yield self._env.timeout(self._app.batch_time)
            self._match_batch()

    def _match_batch(self) -> None:
        customers, taxis = list(self._customers.node_of), list(self._standing.node_of)
        if customers and taxis:
            hours = self._hours_between(customers, taxis)
            pairs = self._ask(customers, taxis, hours) if self._rule else least_total_time(hours)
            for first, second in pairs:
                self._pair(customers[first], taxis[second])

    def _hours_between(self, customers: list[Customer], taxis: list[TaxiView]) -> Floats:
        """By [customer, taxi], searching from the fewer. Infinite beyond the radius.

        With k on that side, the best matching pairs each with one of its k nearest. So the rest
        are left infinite too, unless a rule of the user's may want them.
        """
        sides: list[tuple[list[Any], AtCorners[Any]]] = [
            (customers, self._customers),
            (taxis, self._standing),
        ]
        (few, own), (many, other) = sorted(sides, key=lambda side: len(side[0]))
        places = np.array([other.node_of[each] for each in many])
        hours, by_node = np.empty((len(few), len(many))), np.full(len(other.counts), np.inf)
        for row, who in zip(hours, few, strict=True):
            nodes, found = self._near(other, own.node_of[who], len(many if self._rule else few))
            by_node[nodes] = found
            row[:] = by_node[places]
            by_node[nodes] = np.inf
        return hours if few is customers else hours.T

    def _ask(
        self, customers: list[Customer], taxis: list[TaxiView], hours: Floats
    ) -> list[tuple[int, int]]:
        assert self._rule is not None
        given = self._rule(MatchView(tuple(customers), tuple(taxis), hours.copy(), self._env.now))
        try:
            pairs = [(customer, taxi) for customer, taxi in given]
        except (TypeError, ValueError) as error:
            if isinstance(given, Generator):  # The fault may be in the user's own code.
                raise
            raise InputError(
                f"rules.match: return a list of pairs, which may be empty, not {str(given)[:80]}"
            ) from error
        for side, places in enumerate(zip(*pairs, strict=True)):
            inside = all(
                isinstance(each, int | np.integer) and 0 <= each < hours.shape[side]
                for each in places
            )
            if not inside or len(set(places)) < len(places):
                raise InputError(
                    "rules.match: return pairs of places in the view's customers and taxis, "
                    f"each used once, not {str(pairs)[:80]}"
                )
        if not all(np.isfinite(hours[pair]) for pair in pairs):
            raise InputError("rules.match: a taxi cannot be sent where its drive_h is infinite")
        return pairs


def least_total_time(hours: Floats) -> list[tuple[int, int]]:
    """As many pairs as can be made, and of those the quickest."""
    possible = np.isfinite(hours)
    rows, columns = scipy.optimize.linear_sum_assignment(
        np.where(possible, hours, hours[possible].sum() + 1)
    )
    return [pair for pair in zip(rows.tolist(), columns.tolist(), strict=True) if possible[pair]]
