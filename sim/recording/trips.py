"""A row for each request, written out as the run goes, so that its memory stays flat."""

from collections.abc import Iterable
from typing import BinaryIO

import numpy as np

from flagfall.sim.agents import REASONS, Customer, TaxiState, TaxiView

OUTCOMES = ("completed", "riding", "waiting", *REASONS)
COMPLETED, RIDING, WAITING, FIRST_REASON = range(4)
NO_TAXI = -1
ROWS_HELD = 20_000

# A time that never came is NaN, and so is the fare of a ride that did not end.
TRIP = np.dtype(
    [
        *((name, "<f8") for name in ("request_h", "match_h", "pickup_h", "dropoff_h", "fare")),
        *((name, "<i4") for name in ("origin", "destination", "kind", "offer", "taxi", "outcome")),
    ]
)


class TripLog:
    """Writes rows of `TRIP` to `file`, in the order in which the requests end."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self.leading_in = file, False
        self._rows: list[tuple[float | None, ...]] = []

    def completed(self, customer: Customer, taxi: TaxiView, now: float, fare: float) -> None:
        self._add(customer, (customer.picked_up_at, now, fare), taxi.unique_id, COMPLETED)

    def abandoned(self, customer: Customer, reason: int) -> None:
        self._add(customer, (None, None, None), NO_TAXI, FIRST_REASON + reason)

    def finish(self, taxis: Iterable[TaxiView], waiting: Iterable[Customer]) -> None:
        """Adds the requests that are still open when the run ends."""
        for taxi in taxis:
            if (customer := taxi.customer) is not None:
                riding = taxi.state == TaxiState.OCCUPIED
                pickup, outcome = (customer.picked_up_at, RIDING) if riding else (None, WAITING)
                self._add(customer, (pickup, None, None), taxi.unique_id, outcome)
        for customer in waiting:
            self._add(customer, (None, None, None), NO_TAXI, WAITING)
        self._flush()

    def _add(
        self, customer: Customer, ride: tuple[float | None, ...], taxi: int, outcome: int
    ) -> None:
        """`ride` is the pickup, the drop-off and the fare."""
        if outcome not in (RIDING, WAITING) and self.leading_in:
            return
        who = (customer.origin, customer.destination, customer.kind, customer.offer)
        self._rows.append((customer.requested_at, customer.matched_at, *ride, *who, taxi, outcome))
        if len(self._rows) == ROWS_HELD:
            self._flush()

    def _flush(self) -> None:
        self._file.write(np.array(self._rows, TRIP).tobytes())
        self._rows.clear()
