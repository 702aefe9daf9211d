"""The fewest taxis in each hour that pick up a given share of the requests within a given time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from flagfall.equilibrium.givens import as_simulated
from flagfall.equilibrium.path.running import predict_path, why_no_path
from flagfall.loading.from_scenario import changed
from flagfall.market.errors import InputError, suggest
from flagfall.market.groups import district_zones, group_keys, groups_as_json
from flagfall.market.metrics import add_up, as_json, as_rows, by_hour, with_missing
from flagfall.market.model import Market
from flagfall.market.provenance import guesses_waits
from flagfall.market.scenario.dotted import dotted
from flagfall.market.support.arrays import Flags, Floats, ratio
from flagfall.market.support.display import Displayable
from flagfall.market.support.progress import step
from flagfall.market.timeline import cycle_hours, varies_by_hour
from flagfall.policy.compare.day import incomes, with_fleets, with_lead_in
from flagfall.sim.recording.record import Record
from flagfall.validation.replications.jobs import replications_of, run_all
from flagfall.validation.replications.settings import Extras, Settings
from flagfall.validation.stats.intervals import estimate
from flagfall.workers.jobs import Workers

PATH_ROUNDS, RUN_ROUNDS = 7, 4
MOST = 20.0  # Times the given fleet's busiest hour.
STEADY_LEAD_IN = 6.0


class ServiceStandard(NamedTuple):
    wait_minutes: float
    share: float
    within: list[str]  # Districts and classes in each of which it must hold too.


@dataclass(frozen=True, eq=False, repr=False)
class ServiceFleet(Displayable):
    """The result of `flagfall.optimize` for a service standard. Shares are from fresh seeds.

    Attributes:
        market: The market with these fleets.
        standard: The `wait_minutes`, the `share`, and the groups `within` which it must hold too.
        settings: The runs of each round, and of the check.
        fleets: A row for each fleet: its taxi-hours in a day and its drivers' income, beside the
            given ones. Where the waits are guessed, also with the friction halved and doubled.
        taxis: A row for each hour and fleet: the taxis that are needed, and those that were given.
        shares: The share of the requests that are picked up in time, with its 95% interval: for
            the whole market, and for each hour, district and class.
    """

    market: Market
    standard: ServiceStandard
    settings: Settings
    fleets: pd.DataFrame
    taxis: pd.DataFrame
    shares: pd.DataFrame

    @property
    def missed(self) -> pd.DataFrame:
        """The rows of `shares` that the runs show to be below the standard."""
        return self.shares[(self.shares["high"] < self.standard.share).fillna(False)]

    def summary(self) -> dict[str, Any]:
        """What `--json` prints, as a dictionary."""
        fleets, kind = as_json(self.fleets), self.shares["kind"]
        for name, own in self.taxis.groupby("fleet"):
            fleets[str(name)]["taxis_by_hour"] = own["taxis"].tolist()
        figures = self.shares.drop(columns=["kind", "name"])
        return {
            "scenario": self.market.name,
            "objective": "service",
            "standard": self.standard._asdict(),
            **vars(self.settings),
            **as_rows(figures)[0],
            "fleets": fleets,
            "by_hour": as_rows(figures[kind == "hours"].assign(hour=range(24))),
            **groups_as_json(self.shares[~kind.isin(["", "hours"])]),
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables of a run folder, by name."""
        return {"fleets": self.fleets.reset_index(), "taxis": self.taxis, "shares": self.shares}


def bound_groups(market: Market, names: Sequence[str]) -> Flags:
    """For the whole market and then each of `group_keys`: whether the standard must hold there."""
    known = [name for _, name in group_keys(market)]
    for name in (name for name in names if name not in known):
        raise InputError(f'in: there is no district or class "{name}"; {suggest(name, known)}')
    return np.array([True, *(name in names for name in known)])


class _Search:
    """Counts are by [in time | all requests, hour, group], and taxis by [hour, fleet]."""

    def __init__(
        self, market: Market, standard: ServiceStandard, settings: Settings, workers: Workers
    ) -> None:
        self.market, self._settings, self._workers = market, settings, workers
        self._limit, self._share = standard.wait_minutes / 60, standard.share
        self._bound = bound_groups(market, standard.within)
        self._is_day = bool(cycle_hours(market)) and varies_by_hour(market)
        self.given = (
            np.column_stack([np.resize(f.profile or 1.0, 24) for f in market.fleets]) * market.size
        )
        self._zones = np.array([np.ones(market.network.zones), *district_zones(market).values()])
        # By [fleet, group]: its taxis can serve some of those riders.
        self._serves = np.hstack([market.pickup_zones @ self._zones.T > 0, market.may_carry])

    def with_taxis(self, taxis: Floats, market: Market | None = None) -> Market:
        market, keys = market or self.market, dict[str, Any]()
        for name, own in zip(market.fleet_names, taxis.T, strict=True):
            keys[dotted("fleets", name, "size")] = float(own.mean() / market.scenario.market_size)
            if self._is_day:
                keys[dotted("fleets", name, "profile")] = (own / own.mean()).round(6).tolist()
        return changed(market, keys)

    def corrected(self, taxis: Floats, counts: Floats, gain: float) -> Floats:
        """The share that is late falls about as a power of the taxis. The worst group decides."""
        in_time, asked = counts if self._is_day else counts.sum(axis=1, keepdims=True)
        # With one more request that just meets the standard, so that a few cannot swing it.
        late = np.log((asked - in_time + 1 - self._share) / (asked + 1) / (1 - self._share))
        late = np.where(asked > 0, late, -np.inf)[:, None]
        worst = np.where(self._serves & self._bound, late, -np.inf).max(axis=2)
        factor = np.exp(gain * np.clip(np.nan_to_num(worst, neginf=0.0), -1.5, 1.5))
        wanted = np.where(np.isfinite(worst), np.maximum(taxis * factor, 1.0), taxis)
        capped: Floats = np.minimum(wanted, MOST * self.given.max(axis=0))
        return capped

    def on_the_path(
        self, taxis: Floats, market: Market | None = None, rounds: int = PATH_ROUNDS
    ) -> Floats:
        for _ in range(0 if why_no_path(self.market) else rounds):
            path = predict_path(self.with_taxis(taxis, market), 25, self._limit)
            by_pool = np.array([by_hour(path, each)[:24] for each in (path.in_time, path.requests)])
            by_class = by_pool.sum(axis=3) @ self.market.may_carry[self.market.offers.fleet]
            counts = np.concatenate([by_pool.sum(axis=2) @ self._zones.T, by_class], axis=2)
            taxis = self.corrected(taxis, 1e6 * counts, 0.3)
        return taxis

    def simulated(self, taxis: Floats, number: int, fresh: bool) -> tuple[Floats, list[Record]]:
        """Counts by run. It goes on past the day, until the last request's time is up."""
        count, market = self._settings.replications, self.with_taxis(taxis.round())
        jobs = replications_of(
            market, replace(self._settings, hours=24 + self._limit), Extras(trips=True)
        )
        jobs = [replace(job, number=job.number + count * fresh) for job in jobs]
        records = run_all(jobs, replace(self._workers, first_number=number * count))
        counts = np.zeros((count, 2, 24, len(self._bound)))
        for own, record in zip(counts, records, strict=True):
            assert record.trips is not None
            trips = record.trips[
                (record.trips["request_h"] >= 0) & (record.trips["request_h"] < 24)
            ]
            inside = np.hstack(
                [self._zones.T[trips["origin"]], np.eye(len(market.classes))[trips["kind"]]]
            )
            hour, in_time = (
                trips["request_h"].astype(int),
                trips["pickup_h"] - trips["request_h"] <= self._limit,
            )
            np.add.at(own[0], hour[in_time], inside[in_time])
            np.add.at(own[1], hour, inside)
        return counts, records


def fleet_for_service(
    given: Market, standard: ServiceStandard, settings: Settings, workers: Workers
) -> ServiceFleet:
    """From the path, corrected by runs that share their seeds, and then checked on others."""
    market = as_simulated(given)
    if not cycle_hours(market) and market.scenario.start.lead_in is None:
        market = changed(market, {"start.lead_in": STEADY_LEAD_IN})
    search = _Search(with_lead_in(with_fleets(market, market.size)), standard, settings, workers)
    with step("sizing on the path"):
        taxis = predicted = search.on_the_path(search.given)
    for number in range(rounds := RUN_ROUNDS + PATH_ROUNDS * bool(why_no_path(market))):
        with step(f"correcting by simulation, round {number + 1} of {rounds}"):
            counts = search.simulated(taxis, number, fresh=False)[0].sum(axis=0)
        taxis = search.corrected(taxis, counts, 0.3 if number < rounds - 1 else 0.2)
    with step("checking on fresh seeds"):
        counts, records = search.simulated(taxis := taxis.round(), rounds, fresh=True)
    found = search.with_taxis(taxis)
    fleets = pd.DataFrame(index=pd.Index(market.fleet_names, name="fleet"))
    fleets["taxi_hours"], fleets["given_taxi_hours"] = taxis.sum(axis=0), search.given.sum(axis=0)
    fleets["driver_income_per_hour"] = incomes(found, add_up([each.since(0) for each in records]))
    if not why_no_path(market):
        fleets["given_income_per_hour"] = incomes(market, predict_path(search.market, 24).since(0))
        for name, factor in (
            {"least": 0.5, "most": 2.0}.items() if guesses_waits(market.scenario) else ()
        ):
            with step("sizing for other waits"):
                other = search.on_the_path(predicted, _with_friction(search.market, factor), 4)
            fleets[f"{name}_taxi_hours"] = (
                (taxis * ratio(other, predicted, 1.0)).sum(axis=0).round()
            )
    by_hour_and_fleet = pd.MultiIndex.from_product(
        [range(24), market.fleet_names], names=["hour", "fleet"]
    )
    table = pd.DataFrame({"taxis": taxis.ravel(), "given": search.given.ravel()}, by_hour_and_fleet)
    return ServiceFleet(
        found,
        standard,
        settings,
        with_missing(fleets),
        table.reset_index(),
        _shares(market, counts),
    )


def _with_friction(market: Market, factor: float) -> Market:
    keys = {
        dotted("fleets", name, key, "friction_profile"): [
            factor * each for each in service.friction_profile or [1.0]
        ]
        for name, fleet in market.scenario.fleets.items()
        for key, service in fleet.services.items()
    }
    return changed(market, keys)


def _shares(market: Market, counts: Floats) -> pd.DataFrame:
    """`counts` are by [run, in time | all requests, hour, group]."""
    keys = [("", ""), *group_keys(market), *(("hours", str(hour)) for hour in range(24))]
    in_time, asked = np.concatenate([counts.sum(axis=2), counts[..., 0]], axis=2).swapaxes(0, 1)
    share, low, high, _ = estimate(in_time, asked)
    table = pd.DataFrame(keys, columns=["kind", "name"])
    return with_missing(
        table.assign(
            requests=asked.mean(axis=0), share=share, low=low.clip(0), high=high.clip(max=1)
        )
    )
