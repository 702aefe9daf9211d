"""The scenario keys that come from trip records: their profile, times and [records] section."""

from typing import Any

import numpy as np
import pandas as pd

from flagfall.city import tables
from flagfall.city.draft import Draft, rounded
from flagfall.city.records import placing
from flagfall.city.records.centres import Centres
from flagfall.city.records.trip_records import TripRecords
from flagfall.formats.tables.dates import as_text
from flagfall.market.network import Network
from flagfall.market.scenario.file_keys import RecordsSection
from flagfall.market.support.notes import note


def add_times(
    draft: Draft, observed: TripRecords, network: Network, boarding: float
) -> dict[str, Any]:
    """Returns how the times compare with those of `network`, which is in hours.

    `boarding` has been taken out of the network's times already.
    """
    pairs = observed.pairs()
    place = {zone: index for index, zone in enumerate(network.zone_ids)}
    pairs = pairs[pairs["start"].isin(place) & pairs["end"].isin(place)]
    ends = tuple([place[zone] for zone in pairs[side]] for side in ("start", "end"))
    pairs = pairs.assign(network_h=network.cheapest(network.free_time)[ends] + boarding)
    within = np.equal(ends[0], ends[1])
    if within.any():
        hours = rounded(np.average(pairs["hours"][within], weights=pairs["records"][within]))
        why = "hours: the mean of the records" + (", less boarding" if boarding else "")
        draft.measure("network.intrazonal_time", rounded(max(hours - boarding, 0.0)), why)
        pairs.loc[within, "network_h"] = hours
    names = {"start": "from", "end": "to", "hours": "recorded_h", "km": "recorded_km"}
    tables.add_table(draft, "recorded", pairs.rename(columns=names))
    recorded, modelled = (
        float(np.average(pairs[key], weights=pairs["records"])) for key in ("hours", "network_h")
    )
    note(
        "read",
        f"The mean trip took {60 * recorded:.1f} minutes, and takes {60 * modelled:.1f} on the "
        f"empty network. {tables.FOLDER}/recorded.csv has both for each pair of zones.",
    )
    return {"recorded_trip_h": recorded, "network_trip_h": modelled}


def add_places(draft: Draft, observed: TripRecords, network: Network) -> None:
    """Door to door, trips begin and end at the corners nearest to the recorded places."""
    in_degrees = observed.source.in_degrees
    if not (observed.has_points and placing.can_locate(network, in_degrees)):
        return
    points = observed.points()[np.tile(observed.kept, 2)]
    points = points[np.isfinite(points.sum(axis=1))]
    if len(np.unique(points, axis=0)) < 5 * network.zones:  # Only the zones' own middles.
        return
    junctions = np.flatnonzero(network.through)
    corners = Centres(
        [*junctions.tolist()], placing.node_points(network, in_degrees)[junctions], in_degrees
    )
    trips = np.bincount(corners.nearest(points)[1], minlength=len(junctions))
    nodes = pd.Series([network.node_ids[node] for node in junctions[trips > 0]], dtype=object)
    path = tables.add_table(draft, "places", {"node": nodes, "trips": trips[trips > 0]})
    draft.put("network.places", path, "where the recorded trips began and ended")


def add_section(
    draft: Draft, observed: TripRecords, section: RecordsSection, centres: Centres | None
) -> None:
    for key, value in section.model_dump(exclude_none=True, exclude={"centres", "history"}).items():
        draft.put(("records", key), value)
    for key, unit in observed.source.guessed.items():
        draft.guess(("records", key), unit, "to change it, run init again with --set")
    draft.put("records.first", as_text(observed.minutes[0]), "the records that were used")
    draft.put("records.last", as_text(observed.minutes[-1]))
    if centres:
        if np.isfinite(centres.reach):
            draft.put(
                "records.reach", centres.reach, "km: a place farther from any centre has no zone"
            )
        points = dict(zip(map(str, centres.zones), centres.points.tolist(), strict=True))
        draft.put("records.centres", points, "a place lies in the zone with the nearest centre")
    draft.comments["records",] = (
        "How init read the trip records, so that backtest reads more alike."
    )
