"""A town whose truth is known, and the records that its simulated taxis leave."""

from functools import cache

import numpy as np
import pandas as pd
from cities import rides
from markets import build, fleet, link, scenario, trip

import flagfall

AIRPORT, MONDAY = 10, pd.Timestamp("2021-01-11")
STREETS = [(n, n + 1) for n in range(1, 10) if n % 3] + [(n, n + 3) for n in range(1, 7)]
HOURS = dict.fromkeys(STREETS, 0.06) | {(9, AIRPORT): 0.15}
TRUTH = {"size": 400, "search_dispersion": 0.5, "fare_weight": 0.8, "boarding_time": 0.03}


def town(**truth):
    """Three zones by three, and an airport off one corner. Costs are those that init guesses."""
    links = [
        link(*ends, hours, length=30 * hours)
        for pair, hours in HOURS.items()
        for ends in (pair, pair[::-1])
    ]
    size = np.array([1, 2, 1, 2, 4, 2, 1, 2, 1, 2.0])
    rates = 1000 * np.outer(size, size[::-1] + size) / (2 * size.sum() ** 2)
    rates[9, 9] = 0
    trips = [trip(a + 1, b + 1, float(rate)) for (a, b), rate in np.ndenumerate(rates) if rate]
    prices = {"flag_fall": 3.0, "fare_per_km": 1.2, "fare_per_hour": 15.0}
    costs = {"cost_per_hour": 25.0, "cost_per_km": 0.2, "hail": {"friction": 0.8}}
    taxi = fleet(**prices | costs | TRUTH | truth)
    return scenario({"links": links, "intrazonal_time": 0.05}, {"trips": trips}, taxi)


def links_csv():
    rows = (
        f"{a},{b},{60 * hours},{30 * hours}\n"
        for pair, hours in HOURS.items()
        for a, b in (pair, pair[::-1])
    )
    return "from,to,time (min),length (km)\n" + "".join(rows)


@cache
def simulated_records(hours=16, seed=1, **truth):
    """From midnight on Monday, after five hours of warm-up that leave no records."""
    market = build(town(**truth))
    trips = flagfall.simulate(market, hours + 6, seed=seed, trips=True, workers=1).trips
    trips = trips[(trips["pickup_h"] >= 5) & (trips["pickup_h"] < 5 + hours)].dropna()
    km = market.network.cheapest(market.network.length)[
        trips["origin"] - 1, trips["destination"] - 1
    ]
    stamps = {
        f"{key}_time": (MONDAY + pd.to_timedelta(trips[f"{key}_h"].to_numpy(float) - 5, "h")).floor(
            "s"
        )
        for key in ("request", "pickup", "dropoff")
    }
    columns = {"taxi_id": "taxi", "pickup_zone": "origin", "dropoff_zone": "destination"}
    rest = {name: trips[key].to_numpy() for name, key in (columns | {"fare": "fare"}).items()}
    return pd.DataFrame(stamps | rest | {"distance_km": np.maximum(km, 0.001)})


def founded(folder, records, overrides=None, **options):
    (folder / "links.csv").write_text(links_csv())
    records.to_csv(folder / "rides.csv", index=False)
    files, zones = [folder / "links.csv", folder / "rides.csv"], list(range(1, AIRPORT + 1))
    overrides = {"network.zones": zones} | (overrides or {})
    return flagfall.init(files, folder / "town", overrides, **options)


def shifts(first="2021-01-13", taxis=20):
    """Two days in three zones, from 7:00 to 19:00. Each taxi begins a ride every 20 minutes."""
    days = pd.Timestamp(first) + pd.to_timedelta([7, 31], "h")
    table = pd.concat([rides(day, 36 * taxis, 1200 // taxis) for day in days], ignore_index=True)
    return table.assign(taxi_id=table.index % taxis)
