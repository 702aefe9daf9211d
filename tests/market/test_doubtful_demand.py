"""`init`, `assign` and a scenario tell trips from other numbers in the same way."""

import cities
import numpy as np
import openpyxl
import pytest
from markets import town

import flagfall
from flagfall.formats.demand.matrices import read_matrices
from flagfall.formats.tables import reading
from flagfall.market.support import limits as memory

LINKS = "from,to,minutes,km,capacity\n1,2,6,4,1800\n2,1,6,4,1800\n"
TRIPS = np.array([[0, 100], [50, 0]])


@pytest.fixture
def trips_in(tmp_path):
    """The trips that `init` finds, which `assign` must find too."""

    def found(demand):
        (links,) = cities.write(tmp_path, links_csv=LINKS)
        if isinstance(demand, str):
            (demand,) = cities.write(tmp_path, od_csv=demand)
        city = flagfall.init([links, demand], tmp_path / "town")
        assert flagfall.assign(links, demand).links["flow"].sum() == pytest.approx(city.trips)
        return city

    return found


@pytest.mark.parametrize(
    ("factors", "kept"),
    [
        ({"SOV_FREE": 1, "SOV_TOLL": 0.5, "daytime_freight": 0.2}, 1.7),
        ({"sov": 1, "sov_time": 0.1, "sov_toll": 0.3, "TravelTime": 0.7}, 1),
        ({"work": 1, "Total": 1}, 1),
        ({"hb_work": 1, "hb_shop": 2, "hb": 3, "other": 0.5, "all": 3.5}, 3.5),
        ({"full_time": 1, "part_time": 0.3, "distance": 0.1}, 1.3),
    ],
)
def test_skims_and_totals_are_no_trips(trips_in, tmp_path, factors, kept):
    matrices = {name: factor * TRIPS for name, factor in factors.items()}
    path = cities.omx(tmp_path / "od.omx", {"zone": [1, 2]}, **matrices)
    assert trips_in(path).trips == pytest.approx(150 * kept)


@pytest.mark.parametrize(
    ("text", "trips", "words"),
    [
        ("o,d,taxi_trips,avg_fare,year\n1,2,30,9.5,2024\n2,1,20,9,2024\n", 50, "taxi_trips"),
        ("o,d,Fahrten,mean_km,note\n1,2,30,9.5,x\n2,1,20,9,y\n", 50, "Fahrten"),
        ("o,d,trips\n1,2,30\n2,1,\n", 30, "1 empty cell (first on line 3)"),
        ("o,d,am,pm\n1,2,30,5\n2,1,20,5\n", 60, "different periods"),
        ("o,d,period,trips\n1,2,am,30\n2,1,pm,20\n", 50, '"period" (am, pm) looks as if'),
        ("o,d,daily_trips\n1,2,30\n2,1,20\n", 50, "more than one hour's"),
        ("o,d,trips\n1,2,9000\n2,1,9000\n", 18_000, "5.0 times the roads' capacity"),
    ],
)
def test_what_a_table_holds_beside_hourly_trips_is_said(trips_in, text, trips, words):
    city = trips_in(text)
    assert city.trips == trips
    assert words in cities.said(city)


def test_a_hidden_sheet_is_not_read(trips_in, tmp_path):
    rows = [["o", "d", "trips"], [1, 2, 30], [2, 1, 20]]
    book = openpyxl.load_workbook(cities.workbook(tmp_path / "od.xlsx", old=rows, new=rows))
    book["old"].sheet_state, book.active = "hidden", 1
    book.save(tmp_path / "od.xlsx")
    assert trips_in(tmp_path / "od.xlsx").trips == 50


@pytest.mark.parametrize(
    ("text", "warning"),
    [(",1,2\n1,0,#N/A\n2,7,0\n", "#N/A"), ("o,d,year\n1,2,2024\n", "may be no trips")],
)
def test_what_assign_refuses_is_a_warning_in_a_scenario(
    tmp_path, scenario_file, caplog, text, warning
):
    paths = cities.write(tmp_path, links_csv=LINKS, od_csv=text)
    with pytest.raises(flagfall.InputError, match=warning):
        flagfall.assign(*paths)
    files = {"network": {"file": "links.csv"}, "demand": {"file": "od.csv"}}
    flagfall.load(scenario_file(town() | files))
    assert warning in caplog.text


def test_a_scenario_warns_of_gridlock_until_it_is_scaled(tmp_path, scenario_file, caplog):
    cities.write(tmp_path, links_csv=LINKS, od_csv="o,d,trips\n1,2,9000\n2,1,9000\n")
    path = scenario_file(town() | {"network": {"file": "links.csv"}, "demand": {"file": "od.csv"}})
    flagfall.load(path, {"demand.scale": 0.1})
    assert "gridlock" not in caplog.text
    flagfall.load(path)
    assert "gridlock" in caplog.text


def test_init_lowers_a_hopeless_demand_unless_the_scale_was_given(tmp_path):
    files = cities.write(tmp_path, links_csv=LINKS, od_csv="o,d,trips\n1,2,900000\n2,1,900000\n")
    city = flagfall.init(files, tmp_path / "town")
    assert "demand.scale is set to" in cities.said(city, "warning")
    assert "demand.scale" in city.guessed
    assert city.trips < 9000
    with pytest.raises(flagfall.InputError, match=r"demand\.scale: .* times the roads' capacity"):
        flagfall.init(files, tmp_path / "other", {"demand.scale": 0.9})


def test_tntp_zones_need_not_count_from_one(tmp_path):
    net = "<NUMBER OF ZONES> 2\n<NUMBER OF NODES> 2\n40 90 900 4 6 0.15 4 ;\n90 40 900 4 6 0.15 4 ;"
    trips = "<TOTAL OD FLOW> 50\nOrigin 40\n90 : 30;\nOrigin 90\n40 : 20;"
    result = flagfall.assign(*cities.write(tmp_path, net_tntp=net, trips_tntp=trips))
    assert result.links[["from", "flow"]].to_numpy().tolist() == [[40, 30], [90, 20]]


def test_a_table_over_the_limit_is_refused_before_its_rows_are_held(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "parts_of", None)
    (path,) = cities.write(tmp_path, od_csv=b"o,d,trips\n" + b"1,2,3\n" * 10_240_000)
    with pytest.raises(flagfall.InputError, match="10,240,000 rows is over the limit"):
        read_matrices(path)


def test_a_table_too_large_for_the_memory_left_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "free_memory", lambda: 1e6)
    (path,) = cities.write(tmp_path, od_csv="o,d,trips\n" + "1,2,3\n" * 9000)
    with pytest.raises(flagfall.InputError, match="9,000 rows needs about"):
        read_matrices(path)
