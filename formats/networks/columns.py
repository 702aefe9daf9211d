"""The table of links into which every network format is turned, and defaults by type of road."""

from typing import NamedTuple

from flagfall.formats.tables.headers import Layout

# The roles that may have one value for each direction, as in lanes_ab and lanes_ba.
_BY_DIRECTION = {
    "time": "time vdffftt1 vdffftt freeflowtime freetime fftt fft traveltime t0 minutes seconds",
    "length": "length distance dist len km miles",
    "speed": "speed freespeed freeflowspeed speedlimit maxspeed",
    "capacity": "vdfcap1 vdfcap capacity cap",
    "lanes": "lanes numberoflanes numlanes permlanes nlanes",
    "toll": "toll",
    "taxi_only": "taxionly taxisonly",
}
BACK = {role: f"{role}_back" for role in _BY_DIRECTION}


def _marked(aliases: str, marks: str) -> str:
    return " ".join(f"{a}{mark} {mark}{a}" for a in aliases.split() for mark in marks.split())


LINKS = Layout(
    "network.columns",
    {
        "from": "from fromnodeid fromnode fromid initnode anode nodea tail tailnode source "
        "startnode start u origin a fnode",
        "to": "to tonodeid tonode toid termnode bnode nodeb head headnode target endnode end v "
        "destination b tnode",
        **{role: f"{_marked(a, 'ab forward fwd')} {a}" for role, a in _BY_DIRECTION.items()},
        **{BACK[r]: _marked(a, "ba backward back bwd reverse") for r, a in _BY_DIRECTION.items()},
        "lane_capacity": "lanecapacity capacityperlane",
        "b": "power beta vdfbeta1 vdfbeta b",  # Before "a": beside a power, TNTP's B is our a.
        "a": "alpha vdfalpha1 vdfalpha a b",
        "background_flow": "backgroundflow preload",
        "directed": "directed oneway isoneway isdirected 1way",
        "two_way": "twoway istwoway 2way bothways bothdirections bidirectional isbidirectional "
        "bidir undirected",
        "direction": "direction dir traveldirection trafficdirection trafdir flowdirection",
        "type": "highway facilitytype linktypename roadtype type fclass",
        "uses": "alloweduses allowedmodes modes",
        "open": "caraccess carallowed carsallowed allowcars motorcar motorvehicle access drivable "
        "driveable open isopen status",
        "open_to_taxis": "taxi taxis taxiaccess taxiallowed taxisallowed psv",
        "closed": "closed isclosed closedtocars carfree",
        "why_closed": "whyclosed",
        "geometry": "geometry wkt geom thegeom",
    },
    ("from", "to"),
    ("from", "to", "time"),
)
# The words in the header of an unread column that could change who may drive where, and when.
TELLING = (
    "dir|direction|(one|two|both)?ways?|reverse|reversible|ab|ba|lanes?|cap|capacity|access|"
    "allowed|restrict.*|closed?|closure|modes?|cars?|autos?|period|tod|timeofday|hour|scenario"
)


class RoadType(NamedTuple):
    speed: float  # km/h
    lanes: float  # In one direction.
    lane_capacity: float  # Vehicles an hour.


OTHER = RoadType(40, 1, 900)
_TYPES = {
    "motorway freeway expressway": RoadType(100, 2, 2000),
    "trunk highway": RoadType(80, 2, 1800),
    "primary arterial": RoadType(50, 2, 1000),
    "secondary": RoadType(50, 1, 1000),
    "tertiary collector": RoadType(40, 1, 900),
    "residential unclassified local": RoadType(30, 1, 600),
    "living_street service": RoadType(15, 1, 300),
}
ROAD_TYPES = {name: kind for names, kind in _TYPES.items() for name in names.split()}
_PATHS = (
    "footway steps path pedestrian cycleway bridleway corridor elevator escalator platform track "
    "busway bus_guideway construction proposed abandoned raceway sidewalk crosswalk bikeway railway"
)
NOT_FOR_CARS = frozenset(_PATHS.split())
# GMNS lets a file define its own uses, so a link is closed only if it allows nothing but these.
_USES = "none walk w ped pedestrian bike b bicycle bus transit rail tram train truck ferry"
_USES += " foot cycle pt subway metro buses coach scooter emergency"
OTHER_USES = frozenset(_USES.split())
TAXI_USES = frozenset(("taxi", "taxis", "cab", "psv"))


def road_type(name: str) -> RoadType:
    """A ramp, such as "primary_link", is one lane of its road."""
    kind = ROAD_TYPES.get(name.removesuffix("_link"), OTHER)
    return kind._replace(lanes=1) if name.endswith("_link") else kind
