"""The figures of `solve`."""

from functools import partial

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from flagfall.equilibrium.result import Equilibrium
from flagfall.viz.figures.groups import FigureGroup
from flagfall.viz.figures.maps import map_group
from flagfall.viz.figures.shading import district_maps
from flagfall.viz.style import colour, or_current, tidy


def figures(equilibrium: Equilibrium) -> list[FigureGroup]:
    districts = district_maps(equilibrium.market, equilibrium.groups)
    return [map_group(equilibrium), *districts, convergence_group(equilibrium)]


def convergence_group(equilibrium: Equilibrium) -> FigureGroup:
    about = (
        "A falling line shows the solver closing in. "
        f"The {equilibrium.method} method stopped after {equilibrium.iterations} iterations. "
        f"Checked afresh, every condition holds to {equilibrium.residual:.1e}."
    )
    plot = partial(convergence, equilibrium)
    return FigureGroup("convergence", "the solver's convergence", [plot], about, height=2.8)


def convergence(equilibrium: Equilibrium, *, ax: Axes | None = None) -> Axes:
    """The solver's error at each iteration."""
    axes = or_current(ax)
    history = equilibrium.history
    axes.semilogy(history["iteration"], history["error"].clip(lower=1e-16), "o-", color=colour(0))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    measure = "residual error E(R)" if equilibrium.method == "paper" else "relative change in trips"
    return tidy(axes, "iteration", measure)
