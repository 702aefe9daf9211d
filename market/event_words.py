"""A scenario's events in words."""

import json

from flagfall.market.model import Market
from flagfall.market.scenario.simulator_keys import Event
from flagfall.market.support.notes import listed


def describe_event(market: Market, event: Event) -> str:
    """A clause with no capital, such as "the road from 1 to 4 closes, both ways, at hour 1"."""
    change = _change(market, event) + (", both ways," if event.both_ways else "")
    if event.until is None:
        return f"{change} at hour {event.at:g}"
    return f"{change} from hour {event.at:g} to hour {event.until:g}"


def _change(market: Market, event: Event) -> str:
    """People and taxis are as simulated, and so multiplied by `market_size`."""
    road, size = f"the road from {event.start} to {event.end}", market.scenario.market_size
    fleet = "every fleet" if event.fleet is None else f"the fleet {event.fleet}"
    zones = "every zone"
    if event.zones:
        zones = f"{'zones' if len(event.zones) > 1 else 'zone'} {listed(event.zones)}"
    match event.type:
        case "set":
            return f"{event.key} is set to {json.dumps(event.value).strip(chr(34))}"
        case "closure":
            return f"{road} closes"
        case "narrowing":
            return f"the capacity of {road} is multiplied by {event.factor:g}"
        case "toll":
            return f"the toll on {road} is set to {event.charge:g}"
        case "surge":
            return f"demand in {zones} is multiplied by {event.factor:g}"
        case "stadium":
            return f"a crowd of {(event.people or 0) * size:,g} leaves zone {event.zone}"
        case "shift":
            taxis = (event.taxis or 0) * size
            way = "gains" if taxis >= 0 else "loses"
            return f"{fleet} {way} {abs(taxis):,g} {'taxi' if abs(taxis) == 1 else 'taxis'}"
        case "fare":
            where = f" from {zones}" if event.zones else ""
            return f"the fares of {fleet}{where} are multiplied by {event.factor:g}"
        case "outage":
            return f"{fleet} takes no dispatch or app requests"
