"""The result of `reproduce`: the data of a paper's figures, and its claims beside our results."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from flagfall.equilibrium.result import Equilibrium
from flagfall.market.metrics import as_rows
from flagfall.market.model import Market
from flagfall.market.support.arrays import Floats
from flagfall.market.support.display import Displayable

Load = Callable[[str, Mapping[str, Any]], Market]


class Claim(NamedTuple):
    where: str
    claim: str  # With the test that we put it to, where the paper's words need one.
    computed: str
    holds: bool | np.bool_


@dataclass(frozen=True, eq=False)
class Chart:
    """Each series is a line over `x`; or, if `y` is given, a surface by [y, x]."""

    number: int
    title: str
    x_label: str
    y_label: str
    x: Floats
    series: dict[str, Floats]
    y: Floats | None = None
    marks: dict[str, tuple[float, float]] = field(default_factory=dict)
    logarithmic: bool = False

    def rows(self) -> pd.DataFrame:
        parts = []
        for name, values in self.series.items():
            if self.y is None:
                columns = {"x": self.x[: len(values)], "y": values}
            else:
                x, y = np.meshgrid(self.x, self.y)
                columns = {"x": x.ravel(), "y": y.ravel(), "z": values.ravel()}
            parts.append(pd.DataFrame({"figure": self.number, "series": name, **columns}))
        return pd.concat(parts)


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction(Displayable):
    """The result of `flagfall.reproduce`.

    Attributes:
        paper: The paper's short name.
        claims: A row for each of its claims, with our result and whether the claim holds.
        charts: The data of its figures, which `flagfall.viz.paper_chart` draws.
    """

    paper: str
    claims: pd.DataFrame
    charts: list[Chart]

    @classmethod
    def of(cls, paper: str, claims: list[Claim], charts: list[Chart]) -> "Reproduction":
        """Tabulate the claims. `flagfall.reproduce` calls this.

        Args:
            paper: The paper's short name.
            claims: Each claim, with our result.
            charts: The data of its figures.
        """
        table = pd.DataFrame(claims)
        table["result"] = np.where(table.pop("holds"), "holds", "does not hold")
        return cls(paper, table, charts)

    def summary(self) -> dict[str, Any]:
        """What `--json` prints, as a dictionary."""
        return {"paper": self.paper, "claims": as_rows(self.claims)}

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables of a run folder, by name."""
        figures = pd.concat([chart.rows() for chart in self.charts], ignore_index=True)
        return {"claims": self.claims, "figures": figures}


def by_fleet(solved: Sequence[Equilibrium], metric: str, scale: float = 1.0) -> dict[str, Floats]:
    """One metric of each fleet, along a row of equilibria."""
    return {
        name: scale * np.array([each.fleets[metric][name] for each in solved], dtype=float)
        for name in solved[0].market.fleet_names
    }


def rising(values: ArrayLike) -> np.bool_:
    return (np.diff(values) > 0).all()


def falling(values: ArrayLike) -> np.bool_:
    return (np.diff(values) < 0).all()


def spans(series: Mapping[str, Floats], style: str) -> str:
    """Each series' first and last values."""
    return "; ".join(
        f"{name} {each[0]:{style}} to {each[-1]:{style}}" for name, each in series.items()
    )
