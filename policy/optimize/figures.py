"""The figures of `optimize`."""

from dataclasses import replace
from functools import partial

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from flagfall.policy.optimize.best_welfare import BestWelfare
from flagfall.policy.optimize.competition import Optimum
from flagfall.policy.optimize.service import ServiceFleet
from flagfall.viz.figures.groups import FigureGroup, Plot, figures_of
from flagfall.viz.style import INK, colour, or_current, plain, tidy


def figures(optimum: Optimum | ServiceFleet) -> list[FigureGroup]:
    if isinstance(optimum, ServiceFleet):
        return [FigureGroup("service", "the fleet for the standard", [partial(_needed, optimum)])]
    at_best = [
        replace(group, title=f"{group.title}, at the optimum")
        for group in figures_of(optimum.equilibrium)
    ]
    if isinstance(optimum, BestWelfare):
        return [*welfare_figures(optimum), *at_best]
    both: list[Plot] = [
        partial(best_replies, optimum),
        partial(deviations, optimum),
    ]
    about = "In each round, every firm makes its best reply. A star marks a firm's final choice."
    return [FigureGroup("optimum", "the firms' best fleets", both, about), *at_best]


def _needed(result: ServiceFleet, *, ax: Axes) -> Axes:
    taxis = result.taxis.groupby("hour")[["taxis", "given"]].sum()
    for key, label, ink in (("taxis", "needed", colour(0)), ("given", "given", INK)):
        ax.stairs(taxis[key], range(25), baseline=None, color=ink, linewidth=1.5, label=label)
    ax.set(xlim=(0, 24), xticks=range(0, 25, 6), ylim=(0, 1.05 * taxis.to_numpy().max()))
    return tidy(ax, "hour of the day", "taxis on the road")


def best_replies(optimum: Optimum, *, ax: Axes | None = None) -> Axes:
    """Each firm's size after each round of replies."""
    axes = or_current(ax)
    for index, (fleet, rows) in enumerate(optimum.history.groupby("fleet", sort=False)):
        axes.plot(rows["round"], rows["size"], "o-", color=colour(index), label=plain(fleet))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return tidy(axes, "round", "taxis", "best replies")


def deviations(optimum: Optimum, *, ax: Axes | None = None) -> Axes:
    """Each firm's profit at other sizes, while all else stays as chosen."""
    axes = or_current(ax)
    for index, (fleet, rows) in enumerate(optimum.deviations.groupby("fleet", sort=False)):
        chosen = optimum.fleets.iloc[index]
        for price in rows.columns.intersection(["flag_fall", "fare_scale"]):
            rows = rows[rows[price] == chosen[price]]
        rows = rows[rows["size"] <= 2 * chosen["size"]].sort_values("size")
        axes.plot(
            rows["size"], rows["profit_per_hour"], ".-", color=colour(index), label=plain(fleet)
        )
        axes.plot(
            chosen["size"], chosen["profit_per_hour"], "*", color=colour(index), markersize=13
        )
    return tidy(axes, "taxis", "profit, /h", "if one firm deviates alone")


def welfare_figures(result: BestWelfare) -> list[FigureGroup]:
    plots: list[Plot] = [
        partial(_by_size, result, "gain", "welfare, less the most, /h"),
        partial(_by_size, result, "driver_income_per_hour", "drivers' income, /taxi-h"),
    ]
    about = "Each fleet's size alone is varied, at the chosen fares. A star marks the choice."
    return [FigureGroup("optimum", "the fleets with the most welfare", plots, about)]


def _by_size(result: BestWelfare, column: str, label: str, *, ax: Axes) -> Axes:
    for index, (fleet, rows) in enumerate(result.deviations.groupby("fleet", sort=False)):
        size = result.fleets["size"].iloc[index]
        rows = rows[rows["size"].between(size / 2.1, 2 * size)]
        ax.plot(rows["size"], rows[column], ".-", color=colour(index), label=plain(fleet))
        chosen = rows.iloc[int((rows["size"] - size).abs().argmin())]
        ax.plot(chosen["size"], chosen[column], "*", color=colour(index), markersize=13)
    if column == "driver_income_per_hour" and result.least_income is not None:
        ax.axhline(result.least_income, color=INK, linestyle="--", label="the floor")
    return tidy(ax, "taxis", label)
