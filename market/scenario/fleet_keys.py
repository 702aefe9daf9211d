"""The scenario keys of a fleet and its services.

A key that release 0.1.0 lacked is None when unset, so that its run folders resolve as they did.
"""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from flagfall.market.scenario.file_keys import Pair
from flagfall.market.scenario.section import Node, NonNegative, Positive, Section
from flagfall.market.scenario.simulator_keys import LatticeKeys

SERVICES = ("hail", "dispatch", "app")
EXPONENTS = ("taxi_exponent", "customer_exponent")
FARE_KEYS = ("flag_fall", "fare_per_km", "fare_per_hour", "fare_per_delay_hour")


class Charge(Pair):
    charge: NonNegative


FrictionProfile = Annotated[list[Positive], Field(min_length=1)]


class Service(Section):
    friction: Positive | None = None
    friction_by_zone: dict[str, Positive] = {}
    streets: LatticeKeys | None = None
    friction_profile: FrictionProfile | None = None
    friction_profile_by_zone: dict[str, FrictionProfile] | None = None
    taxi_exponent: float | None = None
    customer_exponent: float | None = None

    @field_validator("taxi_exponent", "customer_exponent")
    @classmethod
    def _in_range(cls, exponent: float | None) -> float | None:
        if exponent is not None and not 0.1 <= exponent <= 2:
            raise ValueError(f"must be from 0.1 to 2, not {exponent:g}; the papers have 1")
        return exponent


class Dispatch(Service):
    friction: Positive
    wait_factor: ClassVar[None] = None


class Hail(Service):
    on_the_way: bool | None = None
    ranks: list[Node] | None = None
    wait_factor: Annotated[float, Field(ge=0.01, le=100)] | None = None


class App(Section):
    matching: Literal["nearest", "batched", "oldest"] = "nearest"
    batch_time: Annotated[float, Field(ge=1 / 3600, le=1)] = 0.005
    radius: Positive | None = None
    response_time: Annotated[float, Field(ge=0, le=24)] = 0.0
    wait_factor: Annotated[float, Field(ge=0.01, le=100)] | None = None
    streets: ClassVar[None] = None
    friction_profile: ClassVar[None] = None
    friction_profile_by_zone: ClassVar[None] = None
    taxi_exponent: ClassVar[None] = None
    customer_exponent: ClassVar[None] = None

    @model_validator(mode="before")
    @classmethod
    def _has_no_law(cls, data: Any) -> Any:
        for key in EXPONENTS:
            if isinstance(data, dict) and key in data:
                raise ValueError(f"{key}: an app's waits follow from the streets; remove it")
        return data


class Fleet(Section):
    size: Positive
    profile: Annotated[list[NonNegative], Field(min_length=1)] | None = None
    going_home: Literal["random", "longest_idle"] | None = None
    flag_fall: NonNegative = 0.0
    fare_per_km: NonNegative = 0.0
    fare_per_hour: NonNegative = 0.0
    fare_per_delay_hour: NonNegative = 0.0
    fare_scale: Annotated[float, Field(ge=0.001, le=1000)] | None = None
    fare_scale_by_zone: dict[str, Annotated[float, Field(ge=0.001, le=1000)]] | None = None
    boarding_time: Annotated[float, Field(ge=0, le=24)] | None = None
    cost_per_hour: Positive
    cost_per_km: NonNegative = 0.0
    owner_cost_per_hour: NonNegative | None = None
    owner_pays_vacant_tolls: bool = False
    reservation_income: Positive | None = None
    search_dispersion: Positive
    fare_weight: Annotated[float, Field(ge=0, le=10)] | None = None
    pull_by_zone: dict[str, Annotated[float, Field(ge=-24, le=24)]] | None = None
    service_dispersion: Positive | None = None
    hail: Hail | None = None
    dispatch: Dispatch | None = None
    app: App | None = None
    area: Annotated[list[Node], Field(min_length=1)] | None = None
    link_charges: list[Charge] = []

    @property
    def services(self) -> dict[str, Hail | Dispatch | App]:
        return {name: getattr(self, name) for name in SERVICES if getattr(self, name)}

    @field_validator(*SERVICES, mode="before")
    @classmethod
    def _switched(cls, service: Any) -> Any:
        """TOML has no way to take a table away, so `--set` may say false."""
        return None if service is False else {} if service is True else service

    @model_validator(mode="after")
    def _has_service(self) -> Self:
        if not self.services:
            raise ValueError("the fleet offers no service; add hail.friction or dispatch.friction")
        if len(self.services) > 1 and self.service_dispersion is None:
            names = " and ".join(self.services)
            raise ValueError(f"drivers choose between {names}; add service_dispersion")
        return self

    def check_mode(self, place: str, door_to_door: bool) -> None:
        """Some keys belong to real streets, and others to zones that have none."""
        needs_streets = "needs real streets; set network.door_to_door = true"
        if self.hail and self.hail.ranks and (door_to_door or self.hail.streets):
            raise ValueError(f"{place}.hail.ranks: on streets, taxis cruise; set it to []")
        if door_to_door:
            own_law = (*EXPONENTS, "friction_profile", "friction_profile_by_zone")
            for key in (key for key in own_law if self.hail and getattr(self.hail, key)):
                raise ValueError(
                    f"{place}.hail.{key}: door to door, the streets decide who meets; remove it"
                )
            for name, service in self.services.items():
                if service.streets is not None:
                    raise ValueError(
                        f"{place}.{name}.streets: door to door has real ones; remove it"
                    )
        elif self.app is not None:
            raise ValueError(f"{place}.app: {needs_streets}")
        elif self.hail is not None and self.hail.on_the_way:
            raise ValueError(f"{place}.hail.on_the_way: {needs_streets}")
        elif self.hail is not None and self.hail.friction is None:
            raise ValueError(f"{place}.hail.friction: this key is required; add it")
