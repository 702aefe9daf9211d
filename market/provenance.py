"""How far a scenario rests on records: how well it matches them, and what they could not show."""

from typing import Any

from flagfall.market.scenario.keys import Scenario

MATCHED = {"rides": "rides", "revenue": "fares", "taxi_hours": "taxi-hours"}
APART = 0.05


def match_of(scenario: Scenario) -> dict[str, dict[str, float | None]] | None:
    """Recorded and modelled values for an hour on average, as `init` found them."""
    if not (found := scenario.records and scenario.records.match):
        return None
    sides = ("recorded", "model")
    known: dict[str, Any] = {
        name: dict(zip(sides, pair, strict=True)) for name, pair in found.items()
    }
    return {name: known.get(name, dict.fromkeys(sides)) for name in MATCHED}


def mismatch(scenario: Scenario) -> str:
    gaps = [
        f"{MATCHED[key]} {gap:+.0%}" for key, gap in _gaps(scenario).items() if abs(gap) > APART
    ]
    return f"The base does not match its records: {', '.join(gaps)}." if gaps else ""


def match_in_words(scenario: Scenario) -> str:
    gaps = ", ".join(f"{MATCHED[key]} {gap:+z.1%}" for key, gap in _gaps(scenario).items())
    return gaps and (
        f"When it was made, the base stood against its records at {gaps}. It was fitted to "
        "them, so that is no test of the model; backtest on other days is one."
    )


def _gaps(scenario: Scenario) -> dict[str, float]:
    found = (scenario.records and scenario.records.match) or {}
    return {key: model / recorded - 1 for key, (recorded, model) in found.items() if recorded}


def guesses_waits(scenario: Scenario) -> bool:
    """Whether some zone's wait follows from a friction that no record or audit has set."""
    return any(key.endswith(".friction") for key in scenario.guesses)


def is_audited(scenario: Scenario, zone: int | str) -> bool:
    return zone in ((scenario.records and scenario.records.audited) or [])


def assumed(scenario: Scenario) -> str:
    """The results that follow from guesses, though they look like findings."""
    waits = "waits" + " outside the audited zones" * bool(
        scenario.records and scenario.records.audited
    )
    what = [waits] * guesses_waits(scenario)
    what += ["lost requests"] * ("customers.patience" in scenario.guesses)
    if scenario.records and any(key.endswith(".flag_fall") for key in scenario.guesses):
        what.insert(0, "fares")
    return f"The {' and '.join(what)} are assumed, not measured." if what else ""


def income_leaves_out(scenario: Scenario) -> str:
    if not (scenario.records and scenario.records.match):
        return ""
    share = scenario.records.tips
    return "Fares and income leave out tips and extras" + (
        f", which the records put at {share:.0%} on top of the fares." if share else "."
    )


def as_summary(scenario: Scenario) -> dict[str, Any]:
    """JSON keys for every result of this scenario."""
    found: dict[str, Any] = {"guessed": list(scenario.guesses)}
    if match := match_of(scenario):
        said = (mismatch(scenario), assumed(scenario), income_leaves_out(scenario))
        found["provenance"] = {"match": match, "warnings": list(filter(None, said))}
    return found | ({"currency": scenario.currency} if scenario.currency else {})
