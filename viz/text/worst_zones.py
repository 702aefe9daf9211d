"""The zones that fare worst, by name."""

from flagfall.market.metrics import ByZone
from flagfall.market.model import Market
from flagfall.market.provenance import guesses_waits, is_audited
from flagfall.viz.outlines import zone_titles
from flagfall.viz.text.parts import Part, TextTable
from flagfall.viz.text.wording import number

WORST = 5
MOST_UNSERVED = 12


def longest_waits(model: ByZone, where: str) -> list[Part]:
    """`where` opens the first sentence, as in "In equilibrium"."""
    if model.market.network.zones < 2:
        return []
    names = zone_titles(model.market)
    zones = model.zones.assign(
        waited=model.zones["rides_per_hour"] * model.zones["customer_wait_h"]
    )
    sums = zones.groupby("zone", sort=False)[["rides_per_hour", "waited", "idle_taxis"]].sum()
    served = sums[sums["rides_per_hour"] > 0].astype(float)
    served["wait"] = served["waited"] / served["rides_per_hour"]
    parts: list[Part] = []
    if len(served):
        mean = served["waited"].sum() / served["rides_per_hour"].sum()
        rows = [
            [names[row["zone"]], number(row["wait"], 60) + _mark(model.market, row["zone"])]
            + [number(row[key]) for key in ("rides_per_hour", "idle_taxis")]
            for row in served.nlargest(WORST, "wait").reset_index().to_dict("records")
        ]
        parts += [
            f"{where}, customers wait longest in these zones, over all fleets. The mean over "
            f"all zones is {number(mean, 60)} minutes.",
            TextTable(["zone", "customer wait\nmin", "rides\n/h", "idle taxis"], rows),
        ]
    if unserved := [names[zone] for zone in sums.index.difference(served.index, sort=False)]:
        more = (
            f", and {len(unserved) - MOST_UNSERVED} more" if len(unserved) > MOST_UNSERVED else ""
        )
        parts.append(f"No ride begins in {', '.join(unserved[:MOST_UNSERVED])}{more}.")
    return parts


def _mark(market: Market, zone: int | str) -> str:
    is_guess = guesses_waits(market.scenario) and not is_audited(market.scenario, zone)
    return " (assumed)" if is_guess else ""
