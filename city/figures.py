"""The figures of `init`: those of the new scenario's equilibrium."""

from flagfall.api.markets import load
from flagfall.city.result import City
from flagfall.equilibrium.solving import solve_market
from flagfall.viz.figures.groups import FigureGroup, figures_of


def figures(city: City) -> list[FigureGroup]:
    return figures_of(solve_market(load(city.scenario)))
