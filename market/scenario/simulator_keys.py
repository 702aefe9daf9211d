"""The scenario keys of a run through time: behaviour, the start, and timed events."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from flagfall.market.scenario.section import Node, NonNegative, Number, Positive, Section

# TOML has no way to take a key away, so `--set` and events may say false.
UNSET_IF_FALSE = BeforeValidator(lambda value: None if value is False else value)


class LatticeKeys(Section):
    """The inside of a zone: a square of streets, in kilometres and km/h."""

    side: Annotated[float, Field(gt=0, le=1000)]
    block: Annotated[float, Field(ge=0.01, le=1000)] = 0.2
    speed: Annotated[float, Field(ge=1, le=200)] = 20.0


class DriversSection(Section):
    information: Literal["live", "experience", "fixed"] = "live"
    delay: Annotated[float, Field(ge=0, le=24)] = 0.0
    memory: Annotated[float, Field(ge=0.05, le=1000)] = 2.0
    informed_share: Annotated[float, Field(ge=0, le=1)] = 1.0
    look_ahead: bool | None = None
    uninformed: Literal["experience", "fixed"] = "experience"
    search_time: NonNegative | None = None
    search_time_by_zone: dict[str, NonNegative] = {}
    patience: Annotated[Annotated[float, Field(ge=0.001, le=1e12)] | None, UNSET_IF_FALSE] = None

    @property
    def with_news(self) -> float:
        """The share of drivers who have live information."""
        return self.informed_share if self.information == "live" else 0.0

    @property
    def others(self) -> str | None:
        """What the drivers without live information go by, if there are any."""
        if self.information != "live":
            return self.information
        return self.uninformed if self.informed_share < 1 else None


class Customers(Section):
    patience: Annotated[float | None, UNSET_IF_FALSE] = None
    memory: Annotated[float, Field(ge=0.05, le=1000)] | None = None

    @field_validator("patience")
    @classmethod
    def _in_range(cls, hours: float | None) -> float | None:
        if hours is not None and not 0 < hours <= 1e12:
            raise ValueError(f"must be hours above 0 and at most 1e12, such as 0.25, not {hours:g}")
        return hours


class Start(Section):
    taxis: Literal["demand", "even", "depot", "equilibrium"] = "demand"
    depot: Node | None = None
    lead_in: Annotated[float, Field(ge=0, le=240)] | None = None

    @model_validator(mode="after")
    def _has_depot(self) -> Self:
        if self.taxis == "depot" and self.depot is None:
            raise ValueError("name the depot's zone, as in start.depot = 1")
        return self


# For each type of event, the keys that it needs and those that it may have.
EVENT_KEYS = {
    "surge": ({"factor"}, {"zones"}),
    "stadium": ({"zone", "people", "until"}, set()),
    "closure": ({"from", "to"}, {"both_ways"}),
    "narrowing": ({"from", "to", "factor"}, {"both_ways"}),
    "toll": ({"from", "to", "charge"}, {"both_ways"}),
    "shift": ({"fleet", "taxis"}, set()),
    "fare": ({"factor"}, {"fleet", "zones"}),
    "set": ({"key", "value"}, set()),
    "outage": (set(), {"fleet"}),
}


class Event(Section):
    type: Literal[
        "surge", "stadium", "closure", "narrowing", "toll", "shift", "fare", "outage", "set"
    ]
    at: NonNegative
    until: Positive | None = None
    factor: Positive | None = None
    zones: Annotated[list[Node], Field(min_length=1)] | None = None
    zone: Node | None = None
    people: Positive | None = None
    start: Node | None = Field(None, alias="from")
    end: Node | None = Field(None, alias="to")
    both_ways: bool | None = None
    charge: NonNegative | None = None
    fleet: str | None = None
    taxis: Number | None = None
    key: str | None = None
    value: Any = None

    @model_validator(mode="after")
    def _has_its_keys(self) -> Self:
        needed, allowed = EVENT_KEYS[self.type]
        given = set(self.model_dump(by_alias=True, exclude_none=True))
        if missing := needed - given:
            raise ValueError(f'type "{self.type}" needs {" and ".join(sorted(missing))}; add it')
        if extra := given - needed - allowed - {"type", "at", "until"}:
            raise ValueError(f'type "{self.type}" has no {min(extra)}; remove it')
        if self.until is not None and self.until - self.at < 1 / 60:
            raise ValueError("until must be at least a minute later than at")
        return self
