"""The scenario file's keys, types and ranges. The manual's reference describes each."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from flagfall.market.errors import suggest
from flagfall.market.scenario.dotted import value_at
from flagfall.market.scenario.file_keys import (
    ELASTICITIES,
    DemandSection,
    NetworkSection,
    Pair,
    RecordsSection,
)
from flagfall.market.scenario.fleet_keys import Charge, Fleet
from flagfall.market.scenario.section import Node, NonNegative, Number, Positive, Section
from flagfall.market.scenario.simulator_keys import Customers, DriversSection, Event, Start

FORMAT = 1


class Car(Section):
    cost_per_km: NonNegative = 0.0


class TransitLine(Pair):
    time: NonNegative
    wait: NonNegative | None = None


class Crowding(Section):
    linear: NonNegative = 0.0
    quadratic: NonNegative = 0.0


class Transit(Section):
    lines: list[TransitLine] | None = None
    time_factor: Positive | None = None
    wait: NonNegative = 0.0
    fare: NonNegative = 0.0
    value_of_time: NonNegative | None = None
    value_of_waiting: NonNegative | None = None
    crowding: Crowding = Field(default_factory=Crowding)

    @model_validator(mode="after")
    def _has_times(self) -> Self:
        self._one_of("lines", "time_factor")
        return self


class ChargedArea(Section):
    zones: Annotated[list[Node], Field(min_length=1)]
    entry: NonNegative | None = None
    vehicles: Annotated[list[Literal["car", "taxi"]], Field(min_length=1)] | None = None
    per_taxi_trip: NonNegative | None = None

    @model_validator(mode="after")
    def _charges(self) -> Self:
        if self.entry is None and self.per_taxi_trip is None:
            raise ValueError("the area has no charge; add entry or per_taxi_trip")
        return self


class PickupCharge(Section):
    """The treasury gets what the customer pays, less what the driver gets."""

    zones: Annotated[list[Node], Field(min_length=1)] | None = None
    customer_pays: NonNegative = 0.0
    driver_gets: NonNegative = 0.0


class Tolls(Section):
    links: list[Charge] = []
    areas: list[ChargedArea] | None = None
    scale: NonNegative = 1.0
    exempt_vacant: bool = False


class RideTime(Section):
    distribution: Literal["fixed", "normal", "exponential"] = "fixed"
    # Beyond a third, a normal ride time is too often negative to be cut off unnoticed.
    variation: Annotated[float, Field(ge=0, le=0.34)] = 0.2


class Prospect(Section):
    """The defaults are Tversky and Kahneman's, as Wang et al. (2015) use them."""

    reference_time: NonNegative
    gain_exponent: Annotated[float, Field(gt=0, le=1)] = 0.88
    loss_exponent: Annotated[float, Field(gt=0, le=1)] = 0.88
    loss_aversion: Positive = 2.25
    # Below 0.28 the weighting function is no longer increasing.
    gain_weighting: Annotated[float, Field(ge=0.3, le=1)] = 0.61
    loss_weighting: Annotated[float, Field(ge=0.3, le=1)] = 0.69


class TravellerClass(Section):
    share: Annotated[float, Field(ge=0, le=1)] = 1.0
    value_of_time: Positive
    value_of_waiting: NonNegative
    mode_dispersion: Positive
    fleet_dispersion: Positive | None = None
    bias: dict[str, Number] = {}
    prospect: Prospect | None = None
    matrix: str | None = None
    fleets: Annotated[list[str], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _nests(self) -> Self:
        if self.fleet_dispersion is not None and self.fleet_dispersion < self.mode_dispersion:
            raise ValueError(
                f"fleet_dispersion ({self.fleet_dispersion:g}) is below mode_dispersion "
                f"({self.mode_dispersion:g}); a nested logit needs it at least as large"
            )
        return self


class Solver(Section):
    residual: Annotated[float, Field(ge=1e-9, le=0.1)] | None = None
    max_iterations: Annotated[int, Field(ge=1)] = 60
    unserved_margin: Annotated[float, Field(ge=0, le=1)] | None = None
    counts_patience: bool | None = None


class Calibration(Section):
    """What `calibrate` fitted the wait factors to. Results say so."""

    taxis: dict[str, Positive]
    trips_per_hour: Positive
    hours: Positive
    replications: int
    seed: int


class Scenario(Section):
    """A checked scenario file."""

    format: int
    name: str
    market_size: Positive = 1.0
    decimal: Literal["point", "comma"] | None = None
    currency: Annotated[str, Field(min_length=1, max_length=8)] | None = None
    guessed: list[str] | None = None
    network: NetworkSection
    demand: DemandSection
    records: RecordsSection | None = None
    car: Car | None = None
    transit: Transit | None = None
    tolls: Tolls = Field(default_factory=Tolls)
    pickup_charges: list[PickupCharge] | None = None
    districts: dict[str, Annotated[list[Node], Field(min_length=1)]] | None = None
    ride_time: RideTime = Field(default_factory=RideTime)
    drivers: DriversSection = Field(default_factory=DriversSection)
    customers: Customers = Field(default_factory=Customers)
    start: Start = Field(default_factory=Start)
    events: list[Event] = []
    solver: Solver = Field(default_factory=Solver)
    calibration: Calibration | None = None
    classes: Annotated[dict[str, TravellerClass], Field(min_length=1)]
    fleets: Annotated[dict[str, Fleet], Field(min_length=1)]

    @model_validator(mode="before")
    @classmethod
    def _known_format(cls, data: Any) -> Any:
        # First, because a newer format's keys would otherwise be reported as typos.
        if isinstance(data, dict) and data.get("format", FORMAT) != FORMAT:
            raise ValueError(
                f"format: this flagfall reads format {FORMAT}, not {data['format']!r}; "
                "correct it or upgrade flagfall"
            )
        return data

    @model_validator(mode="after")
    def _fits_its_streets(self) -> Self:
        door_to_door = bool(self.network.door_to_door)
        for name, fleet in self.fleets.items():
            fleet.check_mode(f"fleets.{name}", door_to_door)
            if fleet.app and self.solver.counts_patience:
                raise ValueError(
                    f"solver.counts_patience: the equilibrium of {name}'s app has no queue in "
                    "which to give up; set it to false, and the simulator alone counts patience"
                )
        if door_to_door and self.market_size != 1:
            raise ValueError(
                "market_size: must be 1 door to door, since streets do not grow; "
                "set demand.scale and the fleets' sizes"
            )
        return self

    @property
    def has_logit_demand(self) -> bool:
        """Travellers can take another mode, or stay at home, as the logit says."""
        return bool(self.car or self.transit or self.demand.elasticity)

    @model_validator(mode="after")
    def _answers_prices_once(self) -> Self:
        for key in ELASTICITIES:
            if self.has_logit_demand and getattr(self.demand, key):
                raise ValueError(
                    f"demand.{key}: is for taxi-only demand; with [car], [transit] or "
                    "demand.elasticity the logit already answers prices and waits, so remove it"
                )
        return self

    @model_validator(mode="after")
    def _guesses_are_keys(self) -> Self:
        for key in self.guessed or []:
            try:
                value_at(self, key)
            except LookupError as error:
                raise ValueError(f"guessed: {error.args[0]}") from None
        return self

    @property
    def guesses(self) -> dict[str, Any]:
        """The guessed keys that have a value, with that value."""
        values = {key: value_at(self, key) for key in self.guessed or []}
        return {key: value for key, value in values.items() if value is not None}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        shares: dict[str | None, float] = {}
        for name, kind in self.classes.items():
            shares[kind.matrix] = shares.get(kind.matrix, 0.0) + kind.share
            if kind.matrix is not None and self.demand.file is None:
                raise ValueError(f"classes.{name}.matrix: needs a demand.file to take it from")
        for matrix, total in shares.items():
            if abs(total - 1) > 1e-6:
                whose = f' of matrix "{matrix}"' if matrix else ""
                raise ValueError(
                    f"classes: the shares{whose} sum to {total:.7g}; make them sum to 1"
                )
        for mode in ("car", "transit"):
            if mode in self.fleets:
                raise ValueError(f'fleets.{mode}: "{mode}" names a mode; rename the fleet')
        known = [*self.fleets, "car", "transit"]
        for name, kind in self.classes.items():
            for key in kind.bias:
                if key not in known:
                    raise ValueError(
                        f"classes.{name}.bias.{key}: no such fleet or mode; {suggest(key, known)}"
                    )
            for key in (key for key in kind.fleets or [] if key not in self.fleets):
                hint = suggest(key, self.fleets)
                raise ValueError(f'classes.{name}.fleets: no fleet "{key}"; {hint}')
            if kind.prospect and self.ride_time.distribution == "exponential":
                raise ValueError(
                    f"classes.{name}.prospect: needs a ride_time.distribution "
                    'of "normal" or "fixed"'
                )
        return self
