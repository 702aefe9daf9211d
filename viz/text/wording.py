"""Results in plain words and planners' units, for the terminal and for figures."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import pandas as pd

_currency = ContextVar("currency", default="")


@contextmanager
def in_currency_of(result: object) -> Iterator[None]:
    """Inside, amounts of money have the unit of the result's scenario."""
    scenario = getattr(getattr(result, "market", None), "scenario", None)
    token = _currency.set(getattr(scenario, "currency", None) or "")
    try:
        yield
    finally:
        _currency.reset(token)


def money(value: Any) -> str:
    """As in $12.50 or USD 12.50."""
    unit, amount = _currency.get(), number(value)
    sign, size = ("-", amount[1:]) if amount.startswith("-") else ("", amount)
    return f"{sign}{unit}{' ' * unit[-1:].isalpha()}{size}"


def money_unit() -> str:
    return _currency.get() or "money"


class Display(NamedTuple):
    name: str
    per: str
    scale: float = 1.0
    is_money: bool = False

    @property
    def unit(self) -> str:
        return _currency.get() * self.is_money + self.per

    @property
    def label(self) -> str:
        return f"{self.name}, {self.unit}" if self.unit else self.name


MANY_LOST = 0.01  # Of the requests.
DISPLAY = {
    "rides_per_hour": Display("rides", "/h"),
    "utilization": Display("utilization", "%", 100),
    "customer_wait_h": Display("customer wait", "min", 60),
    "wait_by_request_h": Display("wait by time of asking", "min", 60),
    "peak_wait_h": Display("peak wait", "min", 60),
    "recovery_h": Display("recovery", "h"),
    "predicted_peak_wait_h": Display("predicted peak", "min", 60),
    "predicted_recovery_h": Display("predicted recovery", "h"),
    "taxi_search_h": Display("taxi search", "min", 60),
    "abandoned_per_hour": Display("lost requests", "/h"),
    "profit_per_hour": Display("profit", "/h", is_money=True),
    "revenue_per_hour": Display("revenue", "/h", is_money=True),
    "driver_income_per_hour": Display("driver income", "/h", is_money=True),
    "taxis_on_road": Display("taxis on the road", ""),
    "size": Display("taxis", ""),
    "idle_taxis": Display("idle taxis", ""),
    "waiting_customers": Display("waiting customers", ""),
    "flow": Display("link flow", "veh/h"),
}


def only_simulated(settings: Mapping[str, str]) -> list[str]:
    """A sentence on the settings that the solver does not read, if there are any."""
    listed = "; ".join(f"{key} {does}" for key, does in settings.items())
    return [f"Only the simulator reads these settings: {listed}."] if settings else []


def number(value: Any, scale: float = 1.0) -> str:
    """About three significant figures, and all the whole ones."""
    if pd.isna(value):
        return "-"
    value = float(value) * scale
    if 0 < value < 0.0005:
        return "<0.001"
    decimals = 2 - math.floor(math.log10(abs(value))) if value else 0
    return f"{value:,.{min(max(decimals, 0), 3)}f}"


def percent(share: Any) -> str:
    if pd.isna(share):
        return "-"
    return f"{share:+z.1%}" if abs(share) < 10 else ">+999%" if share > 0 else "<-999%"


def earnings(fleets: pd.DataFrame) -> list[str]:
    """A sentence for each fleet on its drivers' income, and on entry where it has any."""
    said = []
    for name, fleet in fleets.iterrows():
        sentence = f"Drivers of {name} earn {money(fleet['driver_income_per_hour'])} an hour"
        if pd.notna(licence := fleet.get("licence_income_per_hour")):
            sentence += (
                f"; every licence is in use, and earns {money(licence)} of that"
                if licence
                else f", with {fleet['taxis_on_road']:,.0f} of {fleet['size']:,.0f} licences used"
            )
        said.append(f"{sentence}.")
    return said


def describe_fleets(fleets: pd.DataFrame) -> str:
    """All fleets together. It lacks a capital, so that it can end a sentence."""
    rides, taxis = fleets["rides_per_hour"].sum(), fleets["taxis_on_road"].sum()
    if not rides:
        return "no one takes a taxi."
    wait = (fleets["customer_wait_h"] * fleets["rides_per_hour"]).sum() / rides
    busy = (fleets["utilization"] * fleets["taxis_on_road"]).sum() / taxis
    return (
        f"{taxis:,.0f} taxis give {number(rides)} rides an hour and are occupied {busy:.0%} of "
        f"the time. Customers wait {number(wait, 60)} minutes on average.{lost_requests(fleets)}"
    )


def lost_share(abandoned: Any, rides: Any) -> float:
    """The share of the requests that get no taxi, or 0 if it is too small to speak of."""
    share = 0.0 if pd.isna(abandoned) or not abandoned else float(abandoned / (abandoned + rides))
    return share if share >= MANY_LOST else 0.0


def lost_requests(fleets: pd.DataFrame) -> str:
    """A sentence to follow any wait, since a short one may be bought with lost customers."""
    abandoned = fleets["abandoned_per_hour"].sum() if "abandoned_per_hour" in fleets else 0.0
    share = lost_share(abandoned, fleets["rides_per_hour"].sum())
    return f" That leaves out the {share:.0%} of requests that get no taxi." if share else ""
