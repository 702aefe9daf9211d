"""Solve a taxi market's equilibrium, simulate it, and test whether the two agree.

What `__all__` names is the public interface. Each name is imported when first used, so that
the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from flagfall.market.support.display import Displayable as _Displayable
from flagfall.studies import STUDIES as _STUDIES

if TYPE_CHECKING:  # For editors and type checkers, which cannot read the table below.
    from flagfall.api.markets import load as load
    from flagfall.city.command import init as init
    from flagfall.city.result import City as City
    from flagfall.equilibrium.result import Equilibrium as Equilibrium
    from flagfall.market.errors import FlagfallError as FlagfallError
    from flagfall.market.errors import FleetTooSmall as FleetTooSmall
    from flagfall.market.errors import InputError as InputError
    from flagfall.market.errors import NoEquilibrium as NoEquilibrium
    from flagfall.market.errors import NotConverged as NotConverged
    from flagfall.market.model import Market as Market
    from flagfall.policy.compare.command import compare as compare
    from flagfall.policy.compare.run import ComparedCase as ComparedCase
    from flagfall.policy.compare.run import Comparison as Comparison
    from flagfall.policy.optimize.best_welfare import BestWelfare as BestWelfare
    from flagfall.policy.optimize.command import optimize as optimize
    from flagfall.policy.optimize.competition import Optimum as Optimum
    from flagfall.policy.optimize.service import ServiceFleet as ServiceFleet
    from flagfall.policy.papers.command import reproduce as reproduce
    from flagfall.policy.papers.reproduction import Reproduction as Reproduction
    from flagfall.policy.sweep.command import sweep as sweep
    from flagfall.policy.sweep.run import Sweep as Sweep
    from flagfall.run_folder.opening import SavedRun as SavedRun
    from flagfall.run_folder.opening import open_run as open_run
    from flagfall.sim.model import TaxiModel as TaxiModel
    from flagfall.sim.rules import CustomerPatience as CustomerPatience
    from flagfall.sim.rules import DispatchRule as DispatchRule
    from flagfall.sim.rules import DriverPatience as DriverPatience
    from flagfall.sim.rules import MatchRule as MatchRule
    from flagfall.sim.rules import MatchView as MatchView
    from flagfall.sim.rules import MoveRule as MoveRule
    from flagfall.sim.rules import PriceRule as PriceRule
    from flagfall.sim.rules import PriceView as PriceView
    from flagfall.sim.rules import Rules as Rules
    from flagfall.sim.rules import ZoneRule as ZoneRule
    from flagfall.sim.rules import ZoneView as ZoneView
    from flagfall.validation.assign.command import assign as assign
    from flagfall.validation.assign.run import UserEquilibrium as UserEquilibrium
    from flagfall.validation.assumptions.command import assumptions as assumptions
    from flagfall.validation.assumptions.run import Assumptions as Assumptions
    from flagfall.validation.backtest.command import backtest as backtest
    from flagfall.validation.backtest.run import Backtest as Backtest
    from flagfall.validation.calibrate.command import calibrate as calibrate
    from flagfall.validation.calibrate.run import Calibrated as Calibrated
    from flagfall.validation.play.command import play as play
    from flagfall.validation.play.server import Play as Play
    from flagfall.validation.replay.command import replay as replay
    from flagfall.validation.simulate.command import build_model as build_model
    from flagfall.validation.simulate.command import simulate as simulate
    from flagfall.validation.simulate.result import Simulation as Simulation
    from flagfall.validation.solve.command import solve as solve
    from flagfall.validation.stability.command import stability as stability
    from flagfall.validation.stability.run import Stability as Stability
    from flagfall.validation.transient.command import transient as transient
    from flagfall.validation.transient.result import Transient as Transient
    from flagfall.validation.validate.command import validate as validate
    from flagfall.validation.validate.result import Validation as Validation
    from flagfall.viz.replay.page import Replay as Replay

__version__ = "0.3.0"

_BESIDE_STUDIES = {
    "api.markets": "load",
    "market.errors": "FlagfallError FleetTooSmall InputError NoEquilibrium NotConverged",
    "market.model": "Market",
    "run_folder.opening": "SavedRun open_run",
    "sim.model": "TaxiModel",
    "sim.rules": "CustomerPatience DispatchRule DriverPatience MatchRule MatchView MoveRule "
    "PriceRule PriceView Rules ZoneRule ZoneView",
    "validation.simulate.command": "build_model",
}
_HOMES = {name: home for home, names in _BESIDE_STUDIES.items() for name in names.split()}
for _name, _study in _STUDIES.items():
    _HOMES |= {_name: f"{_study.folder}.command", **_study.homes}

__all__ = sorted(_HOMES)

_Displayable._presenter = lambda: import_module("flagfall.api.presenting")


def __getattr__(name: str) -> Any:
    if name == "viz":
        return import_module("flagfall.viz")
    if name in _HOMES:
        return getattr(import_module(f"flagfall.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'flagfall' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
