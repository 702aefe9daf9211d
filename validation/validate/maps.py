"""A validation's gaps on the map, and the public maps, which take either model's result too."""

import numpy as np
from matplotlib.axes import Axes

from flagfall.equilibrium.result import Equilibrium
from flagfall.market.errors import InputError, suggest
from flagfall.market.metrics import CORE_METRICS
from flagfall.market.support.arrays import Floats
from flagfall.validation.simulate.result import Simulation
from flagfall.validation.validate.result import Validation
from flagfall.viz.figures.maps import congestion_map, metric_map, shade_links
from flagfall.viz.figures.shading import colour_scale, scale_top, shade_zones
from flagfall.viz.style import DIVERGING, display_of, values

Mapped = Equilibrium | Simulation | Validation


def zone_map(
    result: Mapped,
    metric: str = "customer_wait_h",
    fleet: str | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """One fleet's metric by zone; for a validation, its gap from the prediction.

    Args:
        result: An equilibrium, a simulation or a validation.
        fleet: The fleet's name. By default, the first.
    """
    market, shown = result.market, display_of(metric, CORE_METRICS)
    fleet = market.fleet_names[0] if fleet is None else fleet
    if fleet not in market.fleet_names:
        raise InputError(f'fleet: no fleet "{fleet}"; {suggest(fleet, market.fleet_names)}')
    if not isinstance(result, Validation):
        return metric_map(result, metric, fleet=fleet, ax=ax)
    rows, title = result.zones[result.zones["fleet"] == fleet], f"{fleet}: {shown.name}"
    rows = rows[rows["metric"] == metric].set_index("zone").reindex(market.zone_ids)
    gap, differs = values(rows, "difference", 100), rows["verdict"].isin(["differs"])
    label, top = "simulated minus predicted, %", _widest_gap(gap, result)
    return shade_zones(
        market, gap, label, title, signed=True, top=top, marked=differs, missing="unknown", ax=ax
    )


def link_map(result: Mapped, *, ax: Axes | None = None) -> Axes:
    """Congestion by link; for a validation, each flow's gap from the prediction.

    Args:
        result: An equilibrium, a simulation or a validation.
    """
    if not isinstance(result, Validation):
        return congestion_map(result, ax=ax)
    level, flow = values(result.links, "difference", 100), values(result.links, "equilibrium")
    top = _widest_gap(level[flow >= np.median(flow)] if len(flow) else level, result)
    words = ("simulated minus predicted, %", "link flows; width is flow")
    return shade_links(result.market, level, flow, colour_scale(DIVERGING, -top, top), words, ax)


def _widest_gap(level: Floats, validation: Validation) -> float:
    """At least twice the tolerance, so that noise stays pale."""
    return float(np.clip(scale_top(level), 200 * validation.tolerance, 100))
