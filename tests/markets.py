"""Small markets for the tests, as scenario data."""

from pathlib import Path

from hypothesis import strategies as st

from flagfall.loading.from_scenario import build_market
from flagfall.market.scenario.reading import check_scenario


def build(data, overrides=None):
    return build_market(check_scenario(data, overrides or {}, "test"), Path.cwd())


def fleet(size, **keys):
    return {"size": size, "cost_per_hour": 60.0, "search_dispersion": 0.1, **keys}


def travellers(**keys):
    return {"value_of_time": 60.0, "value_of_waiting": 120.0, "mode_dispersion": 0.03, **keys}


def link(start, end, time, **keys):
    return {"from": start, "to": end, "time": time, "capacity": 1000.0, "a": 0.0, **keys}


def trip(start, end, rate):
    return {"from": start, "to": end, "rate": rate}


def scenario(network, demand, taxi, **sections):
    return {
        "format": 1,
        "name": "town",
        "network": network,
        "demand": demand,
        "classes": {"everyone": travellers()},
        "fleets": {"taxi": taxi},
        **sections,
    }


def one_zone(rate, ride, size, friction, service="hail", rides="fixed"):
    """Everyone takes a taxi, and no taxi ever leaves."""
    grid = {"rows": 1, "columns": 1, "time": 1.0, "capacity": 1.0}
    return scenario(
        {"grid": grid, "intrazonal_time": ride},
        {"per_zone": rate},
        fleet(size, **{service: {"friction": friction}}),
        ride_time={"distribution": rides},
    )


def shuttle(size=400):
    """Everyone goes by taxi from 1 to 2, and the taxis come back empty."""
    links = [link(1, 2, 0.2, length=10.0), link(2, 1, 0.1, length=6.0)]
    taxi = fleet(size, hail={"friction": 2.0}, flag_fall=5.0, fare_per_km=2.0, fare_per_hour=30.0)
    return scenario({"links": links}, {"trips": [trip(1, 2, 1000.0)]}, taxi)


def airport(size=900, scale=1.0):
    """Short rides in town (1), and long ones to and from the airport (2)."""
    links = [link(1, 2, 0.3, length=20.0), link(2, 1, 0.3, length=20.0)]
    trips = [trip(1, 1, 1500.0), trip(1, 2, 300.0), trip(2, 1, 300.0)]
    taxi = fleet(size, hail={"friction": 1.0}, flag_fall=5.0, fare_per_km=1.0)
    network = {"links": links, "intrazonal_time": 0.1}
    return scenario(network, {"trips": trips}, taxi, market_size=scale)


def taxi_town(**demand):
    """Three zones in a row on free roads, where everyone goes by taxi."""
    grid = {"rows": 1, "columns": 3, "time": 0.1, "length": 3.0, "capacity": 1000.0, "a": 0.0}
    taxi = fleet(400, hail={"friction": 2.0}, flag_fall=3.0, fare_per_km=1.5, fare_per_hour=20.0)
    taxi |= {"cost_per_hour": 20.0, "cost_per_km": 0.2, "search_dispersion": 0.5}
    return scenario({"grid": grid}, {"per_zone": 500.0, **demand}, taxi)


def two_towns():
    """A small market: 150 trips an hour, and 80 taxis."""
    links = [link(*ends, 0.2, length=9.0, a=0.15, capacity=1800.0) for ends in ((1, 2), (2, 1))]
    taxi = fleet(80, hail={"friction": 1.0}, flag_fall=4.0, fare_per_km=1.5)
    taxi |= {"cost_per_hour": 20.0, "search_dispersion": 0.2}
    data = scenario({"links": links}, {"trips": [trip(1, 2, 90.0), trip(2, 1, 60.0)]}, taxi)
    data["classes"]["everyone"] = travellers(value_of_time=20.0, value_of_waiting=40.0)
    return data


def corners(size=40, **services):
    """Nine zones of one street corner each, door to door."""
    grid = {"rows": 3, "columns": 3, "time": 0.05, "length": 1.0, "capacity": 1e6}
    taxi = fleet(size, flag_fall=5.0, cost_per_hour=10.0, search_dispersion=0.5, **services)
    return scenario({"grid": grid, "door_to_door": True}, {"per_zone": 10.0}, taxi)


def town():
    """Six zones, with cars."""
    grid = {"rows": 2, "columns": 3, "time": 0.05, "length": 2.0, "capacity": 900.0}
    taxi = fleet(700, hail={"friction": 1.0}, fare_per_km=3.0, fare_per_hour=40.0)
    return scenario({"grid": grid}, {"per_zone": 600.0}, taxi, car={"cost_per_km": 3.0})


def everything():
    """Tolls, crowded transit, elastic demand, two fleets, dispatch queues and prospect theory."""
    data = town()
    data["demand"] = {"per_zone": 1500.0, "elasticity": 0.004}
    data["tolls"] = {"links": [{"from": 2, "to": 5, "charge": 4.0}], "exempt_vacant": True}
    data["transit"] = {"time_factor": 2.0, "wait": 0.1, "fare": 2.0, "crowding": {"linear": 0.05}}
    data["ride_time"] = {"distribution": "normal", "variation": 0.2}
    data["classes"] = {
        "wary": travellers(share=0.6, fleet_dispersion=0.05, prospect={"reference_time": 0.3}),
        "plain": travellers(share=0.4, bias={"phone": 5.0}),
    }
    data["fleets"]["taxi"] |= {"flag_fall": 3.0, "fare_per_delay_hour": 20.0}
    data["fleets"]["phone"] = fleet(
        1300,
        fare_per_km=4.0,
        hail={"friction": 1.0},
        dispatch={"friction": 0.01},
        service_dispersion=2.0,
    )
    return data


@st.composite
def random_markets(draw):
    def between(low, high):
        return draw(st.floats(low, high))

    rows, columns = draw(st.integers(1, 3)), draw(st.integers(2, 3))
    zones = range(1, rows * columns + 1)
    rates = st.one_of(st.just(0.0), st.floats(1, 300))
    trips = [trip(i, j, 100.0 if (i, j) == (1, 2) else draw(rates)) for i in zones for j in zones]
    total = sum(each["rate"] for each in trips)
    grid = {"rows": rows, "columns": columns, "time": between(0.02, 0.1), "length": between(0, 4)}
    data = scenario({"grid": grid | {"capacity": between(400, 3000)}}, {"trips": trips}, None)
    if draw(st.integers(0, 4)):
        data["car"] = {"cost_per_km": between(0, 4)}
    classes = draw(st.integers(1, 2))
    data["classes"] = {
        f"class {index}": travellers(
            share=1 / classes,
            value_of_time=between(20, 100),
            mode_dispersion=between(0.01, 0.04),
            fleet_dispersion=between(0.04, 0.1),
        )
        for index in range(classes)
    }
    data["fleets"] = {}
    for index in range(draw(st.integers(1, 2))):
        taxi = fleet(total * between(0.3, 1.2), hail={"friction": between(0.1, 3)})
        taxi |= {"fare_per_km": between(0, 4), "fare_per_hour": between(0, 60), "cost_per_km": 0.5}
        if draw(st.booleans()):
            taxi |= {"dispatch": {"friction": between(0.001, 1)}, "service_dispersion": 1.0}
        data["fleets"][f"fleet {index}"] = taxi
    return build(data, {"network.grid.a": between(0, 0.5)})
