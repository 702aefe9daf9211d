"""Zhu, Shuai, Huang and Sun (2013), figures 2 to 4 and tables 3 and 4."""

import numpy as np

from flagfall.market.support.arrays import Floats
from flagfall.policy.optimize.competition import Optimum, Profits, optimize_market
from flagfall.policy.papers.reproduction import Chart, Claim, Load, falling

NEAR = 0.05  # How close a computed optimum must be to a printed one.


def reproduce(load: Load) -> tuple[list[Claim], list[Chart]]:
    def best(name: str, *, flag_fall: bool = False, exempt: bool = False) -> Optimum:
        return optimize_market(load(name, {"tolls.exempt_vacant": exempt}), flag_fall)

    monopoly, priced = best("tolled-monopoly"), best("tolled-monopoly", flag_fall=True)
    nash = best("tolled-duopoly")
    free_monopoly, free_nash = (
        best("tolled-monopoly", exempt=True),
        best("tolled-duopoly", exempt=True),
    )
    owner_pays = optimize_market(
        load("tolled-monopoly", {"fleets.normal.owner_pays_vacant_tolls": True}), False
    )
    fall = _column(priced, "flag_fall")[0]
    falls = np.linspace(6, 22, 9)
    sizes_by_fall = [
        _column(
            optimize_market(load("tolled-monopoly", {"fleets.normal.flag_fall": each}), False),
            "size",
        )[0]
        for each in falls[::2]
    ]
    sizes, profits = _column(nash, "size"), _column(nash, "profit_per_hour")
    claims = [
        _printed("fig. 2", "Monopoly", monopoly, [803], [14_400]),
        _printed(
            "fig. 2", "The same, if the owner pays vacant taxis' tolls", owner_pays, [803], [14_400]
        ),
        _printed("fig. 2", "Monopoly that also sets the flag fall", priced, [780], [14_641]),
        Claim(
            "fig. 2",
            "The best flag fall is 12 (within 5%)",
            f"{fall:.1f}",
            abs(fall / 12 - 1) <= NEAR,
        ),
        Claim(
            "fig. 2",
            "The best fleet shrinks as the flag fall rises (6 to 22)",
            _listed(np.array(sizes_by_fall), ", "),
            falling(sizes_by_fall),
        ),
        Claim(
            "fig. 3",
            "Best replies settle in about seven rounds (at most 10)",
            f"{nash.rounds} rounds",
            nash.rounds <= 10,
        ),
        _printed("fig. 4", "Nash", nash, [657, 575], [7_844, 7_886]),
        Claim(
            "fig. 4", "The normal firm runs the larger fleet", _listed(sizes), sizes[0] > sizes[1]
        ),
        Claim(
            "fig. 4",
            "The two firms earn about the same (within 5%)",
            _listed(profits),
            abs(profits[0] / profits[1] - 1) <= NEAR,
        ),
        _printed("table 3", "Monopoly, vacant taxis exempt", free_monopoly, [910], [17_350]),
        _printed("table 4", "Nash, vacant taxis exempt", free_nash, [750, 645], [9_238, 9_256]),
    ]
    for key, what in (("size", "best fleet"), ("profit_per_hour", "profit")):
        change = np.concatenate(
            [
                _column(after, key) - _column(before, key)
                for before, after in ((monopoly, free_monopoly), (nash, free_nash))
            ]
        )
        computed = "monopoly {:+,.0f}; duopoly {:+,.0f} and {:+,.0f}".format(*change)
        claims.append(
            Claim(
                "tables 3-4",
                f"The exemption raises every firm's {what}",
                computed,
                (change > 0).all(),
            )
        )

    fleets = np.linspace(300, 1500, 13)
    alone = Profits(load("tolled-monopoly", {}))
    surface = np.array(
        [[alone(np.array([[size], [each]]))[0] for size in fleets] for each in falls]
    )
    rivals, together = np.linspace(300, 900, 9), Profits(load("tolled-duopoly", {}))
    pair = np.array(
        [[together(np.array([[x, y], together.given[1]])) for x in rivals] for y in rivals]
    )
    rounds = {
        str(name): rows["size"].to_numpy()
        for name, rows in nash.history.groupby("fleet", sort=False)
    }
    return claims, [
        Chart(
            2,
            "the monopoly's profit an hour",
            "taxis",
            "flag fall",
            fleets,
            {"profit": surface},
            y=falls,
            marks={
                "best fleet, computed": (_column(monopoly, "size")[0], alone.given[1, 0]),
                "best fleet, printed": (803, 10),
                "best of both, computed": (_column(priced, "size")[0], fall),
                "best of both, printed": (780, 12),
            },
        ),
        Chart(
            3,
            "best replies, from the printed sizes",
            "round",
            "taxis",
            np.arange(nash.rounds + 1.0),
            rounds,
        ),
        Chart(
            4,
            "the two firms' profits an hour",
            "normal taxis",
            "luxury taxis",
            rivals,
            {"normal": pair[:, :, 0], "luxury": pair[:, :, 1]},
            y=rivals,
            marks={"Nash, computed": (sizes[0], sizes[1]), "Nash, printed": (657, 575)},
        ),
    ]


def _column(optimum: Optimum, key: str) -> Floats:
    return optimum.fleets[key].to_numpy(float)


def _listed(values: Floats | list[int], between: str = " and ") -> str:
    return between.join(f"{value:,.0f}" for value in values)


def _printed(where: str, case: str, found: Optimum, sizes: list[int], profits: list[int]) -> Claim:
    ours = (_column(found, "size"), _column(found, "profit_per_hour"))
    return Claim(
        where,
        f"{case}: {_listed(sizes)} taxis earn {_listed(profits)} (within 5%)",
        f"{_listed(ours[0])} taxis earn {_listed(ours[1])}",
        np.allclose(ours, (sizes, profits), rtol=NEAR),
    )
