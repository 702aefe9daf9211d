"""What `optimize` found, in words and tables."""

from functools import partial

from flagfall.market.readers import simulator_only
from flagfall.policy.optimize.best_welfare import BEST, FIRMS, GIVEN, BestWelfare
from flagfall.policy.optimize.competition import Optimum
from flagfall.policy.optimize.service import ServiceFleet
from flagfall.policy.optimize.service_words import service_writeup
from flagfall.viz.text.parts import Marked, TextTable, Writeup, fleet_table
from flagfall.viz.text.wording import DISPLAY, Display, lost_requests, money, number, only_simulated
from flagfall.viz.text.worst_zones import longest_waits

SHOWN = {
    "taxis_on_road": Display("taxis", ""),
    "fare_scale": Display("fare scale", ""),
    **{
        key: DISPLAY[key]
        for key in (
            "rides_per_hour",
            "customer_wait_h",
            "driver_income_per_hour",
            "profit_per_hour",
        )
    },
}


def writeup(result: Optimum | ServiceFleet) -> Writeup:
    if isinstance(result, ServiceFleet):
        return service_writeup(result)
    zones = partial(longest_waits, result.equilibrium, "At the optimum")
    found = _of_welfare(result) if isinstance(result, BestWelfare) else _of_profit(result)
    unread = only_simulated(simulator_only(result.market))
    found = found._replace(
        answer=found.answer
        + lost_requests(result.equilibrium.fleets).replace(
            "That leaves out the", "The waits leave out the"
        )
    )
    return found._replace(zones=zones, parts=[*found.parts, *unread], chosen=_chosen(result))


def _chosen(result: Optimum) -> dict[tuple[str, ...], str]:
    """The result's market holds the optimum, so the inputs give where the search began."""
    chosen: dict[tuple[str, ...], str] = {}
    for fleet, rows in result.history.groupby("fleet", sort=False):
        start = rows[rows["round"] == 0]  # Empty if the market as given has no equilibrium.
        for key in ("size", "flag_fall", "fare_scale"):
            if start.empty and key != "flag_fall":
                chosen["fleets", str(fleet), key] = "see the findings"
            elif key == "size" or rows[key].nunique() > 1:
                scale = result.market.scenario.market_size if key == "size" else 1.0
                words = f"{start[key].iloc[0] / scale:,g}, where the search began"
                chosen["fleets", str(fleet), key] = words
    return chosen


def _of_profit(result: Optimum) -> Writeup:
    notes, prices = list(result.equilibrium.warnings), []
    if (result.history.groupby("fleet")["flag_fall"].nunique() > 1).any():
        falls = (f"{name} {fall:.2f}" for name, fall in result.fleets["flag_fall"].items())
        prices.append(f"Best flag fall: {', '.join(falls)}.")
    if (result.history.groupby("fleet")["fare_scale"].nunique() > 1).any():
        scales = (f"{name} {scale:.3g}" for name, scale in result.fleets["fare_scale"].items())
        prices.append(f"Best fare_scale: {', '.join(scales)}.")
    for name in result.fleets.index[result.fleets["profit_per_hour"] < 0]:
        notes.append(f"{name} loses money even at its best, and would leave the market.")
    notes.append(
        f"Settled in {result.rounds} rounds. Of {len(result.deviations) - len(result.fleets)} "
        "lone deviations tried, from a tenth to four times a firm's choice, the best gains "
        f"{money(result.deviations['gain'].max())} an hour."
    )
    kind = "the monopoly's best fleet" if len(result.fleets) == 1 else "Nash fleet sizes"
    table = fleet_table(result.fleets, result.equilibrium.services)
    doubts = [note for note in notes if note.startswith("Do not rely")]
    answer = " ".join([_answer(result), *prices, *doubts])
    return Writeup(result.market.name, kind, answer, [table, *notes])


def _answer(optimum: Optimum) -> str:
    firms = [
        f"{name} runs {row['size']:,.0f} taxis, for a profit of {money(row['profit_per_hour'])}"
        for name, row in optimum.fleets.iterrows()
    ]
    opening = "At its best" if len(firms) == 1 else "When no firm gains by changing alone"
    return f"{opening}, {' an hour; '.join(firms)} an hour."


def _of_welfare(result: BestWelfare) -> Writeup:
    beside = result.beside
    welfare = beside.groupby("choice", sort=False)["welfare_per_hour"].first()
    rows: list[list[str | Marked]] = []
    for fleet, own in beside.groupby("fleet", sort=False):
        rows.append([Marked(str(fleet), "heading")])
        for key, shown in SHOWN.items():
            rows.append([f" {shown.label}", *(number(value, shown.scale) for value in own[key])])
    rows.append(["welfare, less the most, /h", *map(number, welfare - welfare[BEST])])
    table = TextTable(["", *(f"  {choice}" for choice in welfare.index)], rows)

    best = result.fleets
    answer = "Welfare is greatest with " + " and ".join(
        f"{size:,.0f} taxis" + (f" of {name}" if len(best) > 1 else "")
        for name, size in best["size"].items()
    )
    if (beside["fare_scale"].groupby(beside["fleet"]).nunique() > 1).any():
        answer += " and a fare_scale of " + " and ".join(f"{x:.3g}" for x in best["fare_scale"])
    if result.least_income is not None:
        answer += f", among the choices that pay drivers at least {result.least_income:g} an hour"
    answer += "."
    if GIVEN in welfare:
        gain = welfare[BEST] - welfare[GIVEN]
        answer += (
            f" That is {money(abs(gain))} an hour {'more' if gain >= 0 else 'less'} than as given."
        )
        if gain < 0 and result.least_income is not None:
            answer += " As given, drivers earn less than that floor, which has this cost."
        elif gain < 0:
            answer += " As given, free entry leaves a fleet that is not whole, and this one is."
    if FIRMS in welfare:
        taxis = beside["size"][beside["choice"] == FIRMS].sum()
        answer += (
            f" {'A monopoly' if len(best) == 1 else 'The firms'} would run {taxis:,.0f} taxis."
        )
    losses = [
        f"At the most welfare, {name}'s fares fall short of its owners' costs: it needs a subsidy."
        for name in best.index[best["profit_per_hour"] < 0]
    ]
    parts = [*result.notes, *losses, *result.equilibrium.warnings]
    return Writeup(result.market.name, "the most welfare", answer, [table, *parts])
