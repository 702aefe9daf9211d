"""Solve a taxi market's equilibrium, simulate it, and test whether the two agree.

What `__all__` names is the public interface. Each name is imported when first used, so that
the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from flagfall.api import (
        assign,
        assumptions,
        build_model,
        load,
        optimize,
        reproduce,
        simulate,
        solve,
        sweep,
        transient,
        validate,
    )
    from flagfall.city.api import City, init
    from flagfall.equilibrium.competition import Optimum
    from flagfall.equilibrium.plain import UserEquilibrium
    from flagfall.equilibrium.result import Equilibrium
    from flagfall.folders import SavedRun, open_run
    from flagfall.market.errors import (
        FlagfallError,
        FleetTooSmall,
        InputError,
        NoEquilibrium,
        NotConverged,
    )
    from flagfall.market.model import Market
    from flagfall.replaying import replay
    from flagfall.sim.model import TaxiModel
    from flagfall.sim.rules import (
        CustomerPatience,
        DispatchRule,
        DriverPatience,
        Rules,
        ZoneRule,
        ZoneView,
    )
    from flagfall.validation.assumptions import Assumptions
    from flagfall.validation.comparison import Validation
    from flagfall.validation.papers.reproduction import Reproduction
    from flagfall.validation.simulation import Simulation
    from flagfall.validation.sweeping import Sweep
    from flagfall.validation.transients import Transient
    from flagfall.viz.replay import Replay

__version__ = "0.1.0"

__all__ = [
    "Assumptions",
    "City",
    "CustomerPatience",
    "DispatchRule",
    "DriverPatience",
    "Equilibrium",
    "FlagfallError",
    "FleetTooSmall",
    "InputError",
    "Market",
    "NoEquilibrium",
    "NotConverged",
    "Optimum",
    "Replay",
    "Reproduction",
    "Rules",
    "SavedRun",
    "Simulation",
    "Sweep",
    "TaxiModel",
    "Transient",
    "UserEquilibrium",
    "Validation",
    "ZoneRule",
    "ZoneView",
    "assign",
    "assumptions",
    "build_model",
    "init",
    "load",
    "open_run",
    "optimize",
    "replay",
    "reproduce",
    "simulate",
    "solve",
    "sweep",
    "transient",
    "validate",
]

# Lightest first.
_HOMES = (
    "api",
    "market.errors",
    "folders",
    "replaying",
    "city.api",
    "sim.rules",
    "market.model",
    "sim.model",
    "equilibrium.plain",
    "equilibrium.result",
    "validation.simulation",
    "validation.comparison",
    "equilibrium.competition",
    "validation.sweeping",
    "validation.papers.reproduction",
    "validation.assumptions",
    "validation.transients",
    "viz.replay",
)


def __getattr__(name: str) -> Any:
    if name == "viz":
        return import_module("flagfall.viz")
    if name in __all__:
        for home in _HOMES:
            module = import_module(f"flagfall.{home}")
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module 'flagfall' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
