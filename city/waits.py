"""Fits the friction of each zone and hour, so that the model's waits are the wanted ones."""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from flagfall.city.draft import Draft, rounded
from flagfall.city.taxi_market import TAXI, solved_draft
from flagfall.city.zone_tables import Audit
from flagfall.equilibrium.result import hourly_activity
from flagfall.market.errors import InputError
from flagfall.market.model import Market
from flagfall.market.support.arrays import Floats, ratio
from flagfall.market.support.notes import counted, listed, note

HAIL = f"{TAXI}.hail"
MOST_STEP = 4.0  # In one round. An hour that is short of taxis has long waits at any friction.
CLOSE = 0.1


class Frictions:
    """The friction by [hour, zone] is `by_zone` x `by_hour` x `by_both`. `wait` is by zone."""

    def __init__(
        self, market: Market, wait: Floats, audits: Sequence[Audit], by_hour: Floats
    ) -> None:
        self._market, self._audits, self.by_hour = market, audits, by_hour
        self.by_zone = market.offers.friction[0] / market.scenario.market_size
        self.by_both = np.ones((len(by_hour), len(self.by_zone)))
        self._unaudited = self.by_both * wait
        self._patience = market.scenario.customers.patience or np.inf

    def correct(self, rides: Floats, waited: Floats) -> None:
        """From the model's rides and their hours of waiting, by [hour, zone]."""
        if len(self.by_hour) > 1:
            by_both = rides * self._wanted(rides)
            wanted = by_both.sum(axis=1)
            step = self._step(wanted, waited.sum(axis=1), rides.sum(axis=1))
            waited = waited * ratio(wanted, waited.sum(axis=1), 1.0)[:, None]
            self.by_hour = self.by_hour * step
            wanted = by_both.sum(axis=0)
            self.by_zone *= self._step(wanted, waited.sum(axis=0), rides.sum(axis=0))
            waited *= ratio(wanted, waited.sum(axis=0), 1.0)
        for audit in self._audits:
            cells = self._cells(audit)
            wanted = audit.wait * rides[cells].sum()
            factor = self._step(wanted, waited[cells].sum(), rides[cells].sum())
            waited[cells] *= ratio(wanted, waited[cells].sum(), 1.0)
            if audit.hour is None:
                self.by_zone[audit.zones] *= factor
            else:
                self.by_both[cells] *= factor

    def put(self, draft: Draft) -> None:
        market, ids = self._market, list(map(str, self._market.zone_ids))
        audited = sorted({zone for audit in self._audits for zone in audit.zones})
        whole = set(np.flatnonzero(market.pickup_zones[0])) <= set(audited)
        # The profile's mean is 1, so that the friction is still that of the mean hour.
        mean = self.by_hour.mean()
        usual = float(np.median(self.by_zone[market.pickup_zones[0]])) * mean
        served = np.flatnonzero(market.pickup_zones[0])
        own = {ids[zone]: rounded(self.by_zone[zone] * mean) for zone in served}
        comment = draft.comments["fleets", "taxi", "hail", "friction"]
        is_guess = comment.startswith("GUESS") and not audited
        draft.put(f"{HAIL}.friction", rounded(usual), "FITTED: see by zone" if whole else comment)
        why = "to the audited waits" if audited else "so that each zone has the mean wait"
        (draft.guess if is_guess else draft.fit)(f"{HAIL}.friction_by_zone", own, why)
        if len(self.by_hour) > 1:
            profile = [rounded(each, 3) for each in self.by_hour / mean]
            draft.fit(f"{HAIL}.friction_profile", profile, "so that the wait holds in every hour")
        for zone in np.flatnonzero((self.by_both != 1).any(axis=0)):
            key = ("fleets", "taxi", "hail", "friction_profile_by_zone")
            draft.put((*key, ids[zone]), [rounded(each, 3) for each in self.by_both[:, zone]])
            draft.comments[key] = "FITTED: to the audited waits of single hours"
        if audited:
            draft.put("records.audited", [market.zone_ids[zone] for zone in audited])

    def warn_of_misses(self, rides: Floats, waited: Floats) -> None:
        missed = []
        for audit in self._audits:
            cells, ids = self._cells(audit), self._market.zone_ids
            wait = float(ratio(waited[cells].sum(), rides[cells].sum()))
            if not abs(wait / audit.wait - 1) <= CLOSE:
                where = f"zone {listed([ids[zone] for zone in audit.zones], 2)}"
                when = "" if audit.hour is None else f" in hour {audit.hour}"
                has = "no rides" if np.isnan(wait) else f"{60 * wait:.1f} minutes"
                missed.append(f"{where}{when} ({has} for {60 * audit.wait:.1f})")
        if missed:
            note("warning", f"The base misses these audited waits by over 10%: {listed(missed)}.")

    def _wanted(self, rides: Floats) -> Floats:
        """By [hour, zone]. What narrower audits leave of a wider one makes up its mean."""
        wanted, free = self._unaudited.copy(), np.ones(rides.shape, dtype=bool)
        for audit in reversed(self._audits):
            cells = self._cells(audit)
            short = ((audit.wait - wanted) * rides * ~free)[cells].sum()
            rest = audit.wait + ratio(short, (rides * free)[cells].sum(), 0.0)
            wanted[cells] = np.where(free, max(float(rest), audit.wait / MOST_STEP), wanted)[cells]
            free[cells] = False
        return wanted

    def _cells(self, audit: Audit) -> tuple[slice, list[int]]:
        return slice(None) if audit.hour is None else slice(audit.hour, audit.hour + 1), audit.zones

    def _step(self, wanted: Floats, waited: Floats, rides: Floats) -> Floats:
        """The friction is in step with the wait that there would be if nobody gave up."""
        aim, now = (
            each / np.maximum(1 - ratio(each, rides, 0.0) / self._patience, 0.1)
            for each in (wanted, waited)
        )
        return np.clip(ratio(aim, now, 1.0), 1 / MOST_STEP, MOST_STEP)


def fit_steady_waits(
    draft: Draft, build: Callable[[], Market], audits: Sequence[Audit], hours: Collection[int]
) -> None:
    """A market that does not follow the clock stands for some `hours`, whose audits count alike."""
    if not draft.solved:
        raise InputError(
            "waits: they are fitted in equilibrium, and this scenario has not been solved; "
            "give a --fleet that can serve the trips, or add --whole-day"
        )
    used = [audit for audit in audits if audit.hour is None or audit.hour in hours]
    if others := len(audits) - len(used):
        note("dropped", f"{counted(others, 'audited wait')} of hours that have no records.")
    if not used:
        return
    by_place: dict[tuple[int, ...], list[float]] = {}
    for audit in used:
        by_place.setdefault(tuple(audit.zones), []).append(audit.wait)
    means = [Audit(list(zones), None, float(np.mean(waits))) for zones, waits in by_place.items()]
    frictions = Frictions(build(), np.zeros(1), means, np.ones(1))
    for rounds_left in reversed(range(6)):
        result = solved_draft(draft, build)
        done = hourly_activity(result.market, result.state)
        (frictions.correct if rounds_left else frictions.warn_of_misses)(done.rides, done.waited)
        frictions.put(draft)
