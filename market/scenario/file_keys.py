"""The scenario keys that say where the roads, the trips and the trip records come from."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from flagfall.market.scenario.section import Column, Node, NonNegative, Number, Positive, Section
from flagfall.market.support import units
from flagfall.market.support.limits import MOST_ZONES

BREAK_MINUTES = 90.0


def _system(text: str) -> str:
    if not re.match(r"(?i)(epsg|esri):\d+$|\+proj=|\w+\[", text):
        raise ValueError(f'write "EPSG:2263", a PROJ string or WKT, not {text[:40]!r}')
    return text


System = Annotated[str, AfterValidator(_system)]


class Pair(Section):
    start: Node = Field(alias="from")
    end: Node = Field(alias="to")


class Road(Section):
    """A link's time is `time * (1 + a * (flow / capacity) ** b)`."""

    time: NonNegative
    length: NonNegative = 0.0
    capacity: Positive
    a: NonNegative = 0.15
    b: Annotated[float, Field(ge=1, le=20)] = 4.0


class Link(Road, Pair):
    background_flow: NonNegative = 0.0


class Grid(Road):
    rows: Annotated[int, Field(ge=1)]
    columns: Annotated[int, Field(ge=1)]

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.rows * self.columns > MOST_ZONES:
            raise ValueError(f"a grid may have at most {MOST_ZONES} nodes; use fewer rows")
        return self


class GeneratedCity(Section):
    blocks: Annotated[int, Field(ge=24, le=300, multiple_of=6)] = 54


class NetworkSection(Section):
    file: str | None = None
    city: GeneratedCity | None = None
    grid: Grid | None = None
    links: Annotated[list[Link], Field(min_length=1)] | None = None
    coordinates: str | None = None
    time_unit: str = "h"
    length_unit: str = "km"
    time_scale: Annotated[float, Field(ge=0.01, le=100)] | None = None
    profile: list[Annotated[float, Field(ge=0.01, le=100)]] | None = None
    intrazonal_time: NonNegative | None = None
    door_to_door: bool | None = None
    places: str | None = None
    speed_unit: Literal["km/h", "mph", "m/s", "ft/s"] | None = None
    columns: dict[str, Column] | None = None
    node_columns: dict[str, Column] | None = None
    two_way: bool | None = None
    zones: Annotated[list[Node], Field(min_length=1)] | None = None
    through_zones: bool | None = None
    shapes: str | None = None
    crs: System | None = None
    shapes_id: str | None = None
    layer: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _units_of_file(cls, data: Any) -> Any:
        file = data.get("file") if isinstance(data, dict) else None
        if isinstance(file, str) and not file.lower().endswith(".tntp"):
            return {"time_unit": units.AUTO, "length_unit": units.AUTO} | data
        return data

    @field_validator("time_unit")
    @classmethod
    def _time_unit(cls, unit: str) -> str:
        if unit != units.AUTO:
            units.factor(unit, units.HOURS)
        return unit

    @field_validator("length_unit")
    @classmethod
    def _length_unit(cls, unit: str) -> str:
        if unit != units.AUTO:
            units.factor(unit, units.KILOMETRES)
        return unit

    @model_validator(mode="after")
    def _has_source(self) -> Self:
        self._one_of("file", "grid", "links", "city")
        if self.profile and self.door_to_door:
            raise ValueError("profile: door to door, the streets' times cannot vary; set it to []")
        unstated = sorted({"time_unit", "length_unit"} - self.model_fields_set, reverse=True)
        if self.file is not None and unstated:
            raise ValueError(
                f"a network file does not state its units; add {' and '.join(unstated)}, "
                'such as time_unit = "min" and length_unit = "km"'
            )
        for key in ("speed_unit", "columns", "two_way", "zones", "through_zones", "layer"):
            if self.file is None and getattr(self, key) is not None:
                raise ValueError(f"{key} is only for a network file; remove it")
        if self.file is None and units.AUTO in (self.time_unit, self.length_unit):
            raise ValueError(f'only a network file has "{units.AUTO}" units; name the unit')
        return self


ELASTICITIES = ("price_elasticity", "wait_elasticity")


class Trip(Pair):
    rate: NonNegative


class DemandSection(Section):
    file: str | None = None
    per_zone: Positive | None = None
    trips: list[Trip] | None = None
    scale: Positive = 1.0
    elasticity: NonNegative = 0.0
    price_elasticity: Annotated[float, Field(ge=-10, le=0)] | None = None
    wait_elasticity: Annotated[float, Field(ge=-10, le=0)] | None = None
    pivot: str | None = None
    burst_size: Annotated[float, Field(ge=1, le=10_000)] = 1.0
    profile: list[NonNegative] = []
    hourly: str | None = None
    columns: dict[str, Column] | None = None
    matrix: str | None = None

    @property
    def answers(self) -> bool:
        """The trips follow fares or waits, about the pivot."""
        return bool(self.price_elasticity or self.wait_elasticity)

    @field_validator("pivot", mode="before")
    @classmethod
    def _switched(cls, pivot: Any) -> Any:
        """TOML has no way to take a key away, so `--set` may say false."""
        return None if pivot is False else pivot

    @model_validator(mode="after")
    def _has_source(self) -> Self:
        self._one_of("file", "per_zone", "trips")
        if self.file is None and (self.columns or self.matrix):
            raise ValueError("columns and matrix are only for a demand file; remove them")
        return self


class RecordsSection(Section):
    """How `init` read the trip records, so that `backtest` reads more alike. No model reads it."""

    columns: dict[str, Column] | None = None
    dates: Literal["day-first", "month-first"] | None = None
    time_zone: str | None = None
    distance_unit: Literal["km", "m", "mi", "ft"] | None = None
    duration_unit: Literal["day", "h", "min", "s", "ms", "us", "ns"] | None = None
    time_unit: Literal["day", "h", "min", "s", "ms", "us", "ns", "hhmm", "hhmmss"] | None = None
    axes: Literal["lon-lat", "lat-lon"] | None = None
    occupied: Annotated[list[Node], Field(min_length=1)] | None = None
    flicker_seconds: NonNegative | None = None
    booked_minutes: Positive | None = None
    crs: System | None = None
    start: str | None = None
    end: str | None = None
    daily: str | None = None
    days: str | None = None
    first: str | None = None
    last: str | None = None
    reach: Positive | None = None
    centres: dict[str, Annotated[list[Number], Field(min_length=2, max_length=2)]] | None = None
    break_minutes: Annotated[float, Field(ge=1, le=1440)] | None = None
    logins: bool | None = None
    history: dict[str, dict[str, NonNegative]] | None = None
    utilization_by_hour: dict[str, NonNegative] | None = None
    queues: list[Node] | None = None
    taxis_by_break: dict[Literal["half", "double"], list[NonNegative]] | None = None
    audited: list[Node] | None = None
    tips: NonNegative | None = None
    match: (
        dict[
            Literal["rides", "revenue", "taxi_hours"],
            Annotated[list[NonNegative], Field(min_length=2, max_length=2)],
        ]
        | None
    ) = None

    @property
    def longest_gap(self) -> float:
        """In hours. A taxi that is longer between two rides is on a break."""
        return (self.break_minutes or BREAK_MINUTES) / 60
