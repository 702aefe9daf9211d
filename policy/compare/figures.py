"""The figures of `compare`."""

import textwrap
from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from flagfall.market.scenario.dotted import key_parts
from flagfall.market.support.arrays import Floats, ratio
from flagfall.policy.compare.run import ComparedCase, Comparison
from flagfall.policy.compare.sensitivity import FACTORS, NO_CHANGE
from flagfall.policy.compare.words import HEADLINES, TOTALS, whole_market
from flagfall.viz.figures.groups import FigureGroup, Plot
from flagfall.viz.figures.shading import scale_top, shade_zones
from flagfall.viz.style import INK, PALETTE, plain, tidy, values

MOST_DRAWN_CASES = 6
PARTIES = {
    "consumer_surplus_per_hour": "riders",
    "profit_per_hour": "owners",
    "toll_revenue_per_hour": "treasury",
    "welfare_per_hour": "welfare",
}


def figures(result: Comparison) -> list[FigureGroup]:
    groups = []
    solved = [(n, case) for n, case in enumerate(result.cases, start=1) if case.equilibrium]
    for number, case in solved[:MOST_DRAWN_CASES]:
        suffix = f"_{number}" if len(result.cases) > 1 else ""
        maps: list[Plot] = [partial(each, result, case) for each in (_riders_map, _fares_map)]
        groups += [
            FigureGroup(
                f"maps{suffix}",
                f"who gains, by zone: {case.name}",
                maps,
                "By the zone in which trips start. Orange gains and blue loses.",
                height=4.4,
            ),
            FigureGroup(
                f"gains{suffix}",
                f"who gains, in money: {case.name}",
                [partial(_gains, result, case)],
                "Welfare is the sum of the bars above it. Owners take the fares and pay for the "
                "taxis' hours, so drivers' income is not a further bar.",
                height=2.2,
            ),
        ]
        if result.sensitivity is not None:
            groups.append(
                FigureGroup(
                    f"tornado{suffix}",
                    f"which guesses matter: {case.name}",
                    [partial(_tornado, result, case, metric) for metric in HEADLINES],
                    "A bar runs from the difference as found to the difference with that guess "
                    "halved or doubled. One that crosses the dashed line changes the sign.",
                    height=1.2 + 0.3 * result.sensitivity["guess"].nunique(),
                )
            )
    return groups


def _zone_rows(result: Comparison, case: ComparedCase, metric: str) -> pd.DataFrame:
    """In the order of the base's zones."""
    rows = result.zones[(result.zones["case"] == case.name) & (result.zones["metric"] == metric)]
    return rows.set_index(rows["zone"].map(str)).reindex(list(map(str, result.market.zone_ids)))


def _changes(rows: pd.DataFrame) -> Floats:
    """Without the solver's own error, which a colour scale would blow up."""
    change = values(rows, "difference")
    return np.where(np.abs(change) > NO_CHANGE * np.abs(values(rows, "base")), change, 0.0)


def _riders_map(result: Comparison, case: ComparedCase, *, ax: Axes) -> Axes:
    rows = _zone_rows(result, case, "consumer_surplus_per_hour")
    level = ratio(_changes(rows), values(_zone_rows(result, case, "rides_per_hour"), "base"))
    labels = ("change in surplus, for each of the base's rides", "riders")
    return shade_zones(result.market, level, *labels, signed=True, ax=ax)


def _fares_map(result: Comparison, case: ComparedCase, *, ax: Axes) -> Axes:
    rows = _zone_rows(result, case, "revenue_per_hour")
    level = 100 * ratio(_changes(rows), values(rows, "base"))
    top = max(scale_top(level), 1.0)  # A change of a hundredth of a percent should look like none.
    labels = ("change in fares taken, %", "taxis")
    return shade_zones(result.market, level, *labels, signed=True, top=top, ax=ax)


def _gains(result: Comparison, case: ComparedCase, *, ax: Axes) -> Axes:
    rows = pd.DataFrame(list(whole_market(result, case).values())).set_index("metric")
    gains = dict(zip(PARTIES.values(), _changes(rows.loc[list(PARTIES)]).tolist(), strict=True))
    if pd.notna(rows["difference"]["welfare_per_hour"]):
        welfare = gains.pop("welfare")
        gains |= {"drivers' running costs": welfare - sum(gains.values()), "welfare": welfare}
    else:
        del gains["welfare"]
    colours = [INK if who == "welfare" else PALETTE[gain > 0] for who, gain in gains.items()]
    bars = ax.barh(list(gains), list(gains.values()), color=colours)
    ax.bar_label(bars, [f"{gain:+z,.0f}" for gain in gains.values()], padding=3, size="small")
    ax.axvline(0, color=INK, linewidth=0.8)
    ax.use_sticky_edges = False
    ax.margins(x=0.3)
    ax.invert_yaxis()
    ax.locator_params(axis="x", nbins=4)
    return tidy(ax, "money an hour", "")


def _tornado(result: Comparison, case: ComparedCase, metric: str, *, ax: Axes) -> Axes:
    assert result.sensitivity is not None
    shown, rows = TOTALS[metric], result.sensitivity[result.sensitivity["case"] == case.name]
    guesses, found = rows["guess"].unique(), whole_market(result, case)[metric]
    if pd.isna(found["difference"]):
        return tidy(ax, "", "", f"{HEADLINES[metric]}: none to compare")
    rows = rows[(rows["metric"] == metric) & (rows["fleet"] == "")]
    varied = [rows[rows["factor"] == each].set_index("guess").reindex(guesses) for each in FACTORS]
    moves = np.array([values(each, "difference") for each in varied]) - found["difference"]
    moves[np.abs(moves) <= NO_CHANGE * abs(found["base"])] = 0.0
    order = np.argsort(np.abs(np.nan_to_num(moves)).sum(axis=0)[::-1], kind="stable")
    order, centre = len(guesses) - 1 - order, found["difference"] * shown.scale
    for side, name in enumerate(("guess halved", "guess doubled")):
        places, widths = np.arange(len(order)) + 0.2 - 0.4 * side, moves[side, order] * shown.scale
        ax.barh(places, np.nan_to_num(widths), 0.4, centre, color=PALETTE[2 + side], label=name)
        if (failed := np.isnan(widths)).any():
            ax.plot([centre] * failed.sum(), places[failed], "x", color="black", label="no result")
    ax.set_yticks(
        range(len(order)), [_short(each, guesses) for each in guesses[order]], size="small"
    )
    ax.axvline(centre, color=INK, linewidth=0.8)
    ax.axvline(0, color=INK, linewidth=0.8, linestyle="--")
    ax.use_sticky_edges = False
    ax.locator_params(axis="x", nbins=5)
    return tidy(ax, f"difference, {shown.unit}", "", HEADLINES[metric])


def _short(key: str, keys: Iterable[str]) -> str:
    """A key's last part, unless another has the same."""
    last = key_parts(key)[-1]
    alone = [key_parts(each)[-1] for each in keys].count(last) == 1 and last != "scale"
    return plain(last if alone else "\n".join(textwrap.wrap(key.removeprefix("fleets."), 24)))
