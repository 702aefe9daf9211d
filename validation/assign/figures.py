"""The figures of `assign`."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from flagfall.validation.assign.run import UserEquilibrium
from flagfall.viz.figures.groups import FigureGroup
from flagfall.viz.style import colour, or_current, tidy, values


def figures(result: UserEquilibrium) -> list[FigureGroup]:
    about = "A steep start means that a few links carry most of the traffic."
    return [FigureGroup("link_flows", "flows by link", [partial(link_loads, result)], about)]


def link_loads(result: UserEquilibrium, *, ax: Axes | None = None) -> Axes:
    axes = or_current(ax)
    flows = np.sort(values(result.links, "flow"))[::-1]
    axes.plot(np.arange(1, len(flows) + 1), flows, color=colour(0), drawstyle="steps-mid")
    axes.set_ylim(0, None)
    return tidy(axes, "links, busiest first", "", "flow")
