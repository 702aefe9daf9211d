"""The figures of `simulate`."""

from functools import partial

from matplotlib.axes import Axes

from flagfall.equilibrium.result import Equilibrium
from flagfall.market.metrics import CORE_METRICS, FOLLOWED
from flagfall.validation.simulate.result import Simulation
from flagfall.viz.figures.groups import FigureGroup
from flagfall.viz.figures.maps import map_group
from flagfall.viz.figures.shading import district_maps
from flagfall.viz.style import INK, SHADE, colour, display_of, or_current, plain, tidy, values


def figures(simulation: Simulation) -> list[FigureGroup]:
    hours = f"hours {simulation.warm_up:.3g} to {simulation.settings.hours:g}"
    maps = map_group(simulation, f"waits and congestion, as means over {hours}")
    return [
        series_group(simulation, None),
        maps,
        *district_maps(simulation.market, simulation.groups),
    ]


def series_group(simulation: Simulation, equilibrium: Equilibrium | None) -> FigureGroup:
    return FigureGroup(
        "time_series",
        "the warm-up and the simulated hours",
        [partial(time_series, simulation, metric, equilibrium) for metric in CORE_METRICS],
        "The mean over the runs. Lines that stay level show a market that has settled. "
        f"The results leave out the first {simulation.warm_up:.3g} h.",
        height=2.8,
    )


def time_series(
    simulation: Simulation,
    metric: str = "customer_wait_h",
    equilibrium: Equilibrium | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """The mean over replications, with the warm-up shaded and any prediction dashed.

    Args:
        equilibrium: A prediction, to draw as a dashed line.
    """
    axes = or_current(ax)
    shown = display_of(metric, FOLLOWED)
    axes.axvspan(0, simulation.warm_up, color=SHADE, label="warm-up")
    for event in simulation.market.scenario.events:
        for hour in {event.at, event.until or event.at}:
            if hour < simulation.settings.hours:
                axes.axvline(hour, color=INK, linestyle=":", label="an event begins or ends")
    for index, (fleet, rows) in enumerate(simulation.series.groupby("fleet", sort=False)):
        line = values(rows, metric, shown.scale)
        axes.plot(rows["hour"], line, color=colour(index), linewidth=1, label=plain(fleet))
        if equilibrium is not None and metric in equilibrium.fleets:
            level = values(equilibrium.fleets, metric, shown.scale)[index]
            axes.axhline(level, color=colour(index), linestyle="--", linewidth=1)
    if equilibrium is not None:
        axes.plot([], color=INK, linestyle="--", linewidth=1, label="equilibrium")
    axes.set_xlim(0, simulation.settings.hours)
    axes.set_ylim(0, axes.get_ylim()[1] * 1.05)
    return tidy(axes, "hours", "", shown.label)
