"""Tells the modes of travel apart by their names."""

import re

from flagfall.market.support.cells import words_of

_BY_ROAD = r"cars?|autos?|taxis?|cabs?|drive|driver|driving|sov|hov|carpool|ridehail\w*|tnc"
OTHER_MODES = (
    r"trains?|rail\w*|bus|buses|coach|trams?|metro|subway|underground|ferry|transit|pt|lrt|brt|"
    r"public|walk|walked|walking|foot|pedestrians?|bikes?|bicycles?|cycle|cycling|motorcycles?|"
    r"motorbikes?|mopeds?|scooters?|nonmotori[sz]ed|active|wfh"
)


def is_other_mode(name: str) -> bool:
    return any(re.fullmatch(OTHER_MODES, word) for word in words_of(name))


def is_car_or_taxi(name: str) -> bool:
    """A drive to a train is a trip by train."""
    return any(re.fullmatch(_BY_ROAD, word) for word in words_of(name)) and not is_other_mode(name)
