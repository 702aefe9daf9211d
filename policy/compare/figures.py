"""The figures of `compare`."""

import textwrap
from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from flagfall.market.scenario.dotted import key_parts
from flagfall.market.support.arrays import Floats, ratio
from flagfall.policy.compare.cases import options_differ
from flagfall.policy.compare.day_words import DAY, SPOKEN_OF, day_rows
from flagfall.policy.compare.differences import SERVICE_GAIN
from flagfall.policy.compare.run import ComparedCase, Comparison
from flagfall.policy.compare.sensitivity import FACTORS, NO_CHANGE
from flagfall.policy.compare.words import HEADLINES, TOTALS, gains, whole_market
from flagfall.viz.figures.groups import FigureGroup, Plot
from flagfall.viz.figures.shading import map_height, scale_top, shade_districts, shade_zones
from flagfall.viz.style import INK, PALETTE, plain, tidy, values
from flagfall.viz.text.wording import money, money_unit

MOST_DRAWN_CASES = 6


def figures(result: Comparison) -> list[FigureGroup]:
    groups, days = [], set(result.day["case"]) if len(result.day) else set()
    for place, case in enumerate(result.cases[:MOST_DRAWN_CASES], start=1):
        groups += (
            _day_groups(result, case, f"_{place}" * (len(result.cases) > 1))
            if case.name in days
            else []
        )
    solved = [(n, case) for n, case in enumerate(result.cases, start=1) if case.equilibrium]
    for place, case in solved[:MOST_DRAWN_CASES]:
        suffix = f"_{place}" if len(result.cases) > 1 else ""
        if case.name in days:  # The mean hour's pictures would only distract from the day's.
            continue
        groups += [_maps_group(result, case, suffix), _gains_group(result, case, suffix)]
        if result.sensitivity is not None:
            has_welfare = "welfare" in gains(result, case)
            metrics = [each for each in HEADLINES if has_welfare or each != "welfare_per_hour"]
            groups.append(
                FigureGroup(
                    f"tornado{suffix}",
                    f"which guesses matter: {case.name}",
                    [partial(_tornado, result, case, metric) for metric in metrics],
                    "A bar runs from the difference as found to the difference with that guess "
                    "halved or doubled. One that crosses the dashed line changes the sign.",
                    height=1.2 + 0.3 * result.sensitivity["guess"].nunique(),
                )
            )
    return groups


def _day_groups(result: Comparison, case: ComparedCase, suffix: str) -> list[FigureGroup]:
    hours, districts = (day_rows(result, case, kind) for kind in ("hours", "districts"))
    lines: list[Plot] = [partial(_by_hour, hours, metric) for metric in (*SPOKEN_OF, "abandoned")]
    groups = [FigureGroup(f"day{suffix}", f"the change, hour by hour: {case.name}", lines)]
    maps: list[Plot] = []
    for metric in ("rides", "customer_wait_h") if len(districts) else ():
        rows, is_wait = (
            districts[districts["metric"] == metric].set_index("name"),
            metric != "rides",
        )
        gain = -60 * rows["best"] if is_wait else 100 * rows["best"] / rows["level"]
        label = "waiting saved, min" if is_wait else "more rides, %"
        maps.append(
            partial(
                shade_districts, result.market, dict(gain), label, DAY[metric].name, signed=True
            )
        )
    about = "Each zone has the figure of its whole district. Orange gains and blue loses."
    height = map_height(result.market)
    return groups + [
        FigureGroup(
            f"districts{suffix}", f"who gains, by district: {case.name}", maps, about, height=height
        )
    ] * bool(maps)


def _by_hour(hours: pd.DataFrame, metric: str, *, ax: Axes) -> Axes:
    rows, shown, edges = hours[hours["metric"] == metric], DAY[metric], range(25)
    if "simulated" in rows:
        low, high = (np.nan_to_num(values(rows, end, shown.scale)) for end in ("low", "high"))
        ax.stairs(
            high,
            edges,
            baseline=low,
            fill=True,
            color=PALETTE[0],
            alpha=0.3,
            label="simulated, 95% interval",
        )
    has_path = "verdict" not in rows or rows["verdict"].any()
    ax.stairs(
        values(rows, "difference", shown.scale),
        edges,
        baseline=None,
        color=INK,
        linewidth=1.5,
        label="predicted" if has_path else "mean",
    )
    ax.axhline(0, color=INK, linewidth=0.6, linestyle="--")
    ax.set(xlim=(0, 24), xticks=range(0, 25, 6))
    ax.use_sticky_edges = False
    return tidy(ax, "hour of the day", plain(f"change, {shown.unit or 'an hour'}"), shown.name)


def _maps_group(result: Comparison, case: ComparedCase, suffix: str) -> FigureGroup:
    maps: list[Plot] = [partial(_riders_map, result, case)]
    about = "By the zone in which trips start. Orange gains and blue loses."
    if "riders" not in gains(result, case):
        maps = [partial(_waits_map, result, case)]
        about += " Riders' gain cannot be given, so their map shows only waits."
    if (values(_zone_rows(result, case, "revenue_per_hour"), "base") > 0).any():
        maps.append(partial(_fares_map, result, case))
        about += " A zone's fares are shared among all taxis on the road, before any costs."
    else:
        about += " The base has no fares, so taxis have no map."
    title = f"who gains, by zone: {case.name}"
    return FigureGroup(f"maps{suffix}", title, maps, about, height=map_height(result.market))


def _gains_group(result: Comparison, case: ComparedCase, suffix: str) -> FigureGroup:
    found = gains(result, case)
    about = "Owners take the fares and pay for the taxis' hours, so drivers' income has no bar."
    if "welfare" in found:
        about += " Welfare is the sum of the bars above it."
    if "riders" not in found:
        about += " Riders' gain cannot be given, since the travellers or their trips differ."
    elif options_differ(case.market, result.market):
        about += " Riders' gain is in fares and time, and gives no value to having more options."
    elif any(kind.prospect for kind in result.market.classes):
        about += " Riders' gain is a value of prospect theory, so it cannot be added to money."
    plot = partial(_bars, _parties(result, case))
    return FigureGroup(f"gains{suffix}", f"who gains: {case.name}", [plot], about, height=2.4)


def _zone_rows(result: Comparison, case: ComparedCase, metric: str) -> pd.DataFrame:
    """In the order of the base's zones."""
    rows = result.zones[(result.zones["case"] == case.name) & (result.zones["metric"] == metric)]
    return rows.set_index(rows["zone"].map(str)).reindex(list(map(str, result.market.zone_ids)))


def _changes(rows: pd.DataFrame) -> Floats:
    """Without the solver's own error, which a colour scale would blow up."""
    change = values(rows, "difference")
    return np.where(np.abs(change) <= NO_CHANGE * np.abs(values(rows, "base")), 0.0, change)


def _riders_map(result: Comparison, case: ComparedCase, *, ax: Axes) -> Axes:
    by_service = options_differ(case.market, result.market)
    rows = _zone_rows(result, case, "consumer_surplus_per_hour")
    if by_service:  # Its own base is zero, so the solver's error is judged by the surplus.
        rows = _zone_rows(result, case, SERVICE_GAIN).assign(base=rows["base"])
    level = ratio(_changes(rows), values(_zone_rows(result, case, "rides_per_hour"), "base"))
    label = f"{'service gain' if by_service else 'change in surplus'}, for each of the base's rides"
    return shade_zones(result.market, level, label, "riders", signed=True, ax=ax)


def _waits_map(result: Comparison, case: ComparedCase, *, ax: Axes) -> Axes:
    level = -60 * _changes(_zone_rows(result, case, "customer_wait_h"))
    return shade_zones(result.market, level, "waiting saved, min", "riders", signed=True, ax=ax)


def _fares_map(result: Comparison, case: ComparedCase, *, ax: Axes) -> Axes:
    assert case.equilibrium is not None
    rows = _zone_rows(result, case, "revenue_per_hour")
    before = values(rows, "base") / result.base.fleets["taxis_on_road"].sum()
    after = values(rows, "changed") / case.equilibrium.fleets["taxis_on_road"].sum()
    level = 100 * ratio(after - before, before)
    top = max(scale_top(level), 1.0)  # A change of a hundredth of a percent should look like none.
    labels = ("change in fares taken per taxi, %", "taxis")
    return shade_zones(result.market, level, *labels, signed=True, top=top, ax=ax)


def _parties(result: Comparison, case: ComparedCase) -> dict[str, float]:
    """Each bar's words and its gain. The words have no sign, since a cost that falls is a gain."""
    rows = pd.DataFrame(list(whole_market(result, case).values())).set_index("metric")
    costs, charges = _changes(rows.loc[["driver_costs_per_hour", "link_charges_per_hour"]])
    found, bars = gains(result, case), {}
    welfare = found.pop("welfare", None)
    for who, gain in found.items():
        verb = ("gain" if gain >= 0 else "lose") + ("" if who.endswith("s") else "s")
        bars[f"{who} {verb} {plain(money(abs(gain)))}"] = gain
    if charges:
        bars[f"fleets' link charges\n{_moved(charges, '')}"] = charges
    if costs:
        bars[f"drivers' running costs\n{_moved(costs, '')}"] = -costs
    if welfare is not None:
        bars[f"welfare {_moved(welfare, 's')}"] = welfare
    return bars


def _moved(change: float, ending: str) -> str:
    return f"{'rise' if change >= 0 else 'fall'}{ending} by {plain(money(abs(change)))}"


def _bars(bars: dict[str, float], *, ax: Axes) -> Axes:
    colours = [INK if who.startswith("welfare") else PALETTE[int(bars[who] > 0)] for who in bars]
    ax.barh(list(bars), list(bars.values()), color=colours)
    ax.axvline(0, color=INK, linewidth=0.8)
    widest = 1.1 * max(map(abs, bars.values())) or 1.0
    ax.set_xlim(-widest, widest)
    ax.set_xticks([-widest / 2, widest / 2], ["a loss", "a gain"])
    ax.tick_params(axis="x", length=0)
    ax.invert_yaxis()
    tidy(ax, plain(f"{money_unit()} an hour"), "").grid(False)
    return ax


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
