"""Draws the two pictures of the predicted path, and prints the figures behind the second."""

import argparse
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

import flagfall
from flagfall.viz.style import colour, tidy

IMAGES = Path(__file__).parent
SIZES = (0.02, 0.06, 0.2, 0.6, 2.0)
METRICS = {"customer_wait_h": "wait", "rides_per_hour": "rides", "utilization": "utilization"}


def rush_hour() -> Figure:
    result = flagfall.transient("rush-hour")
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    flagfall.viz.bands(result, "wait_by_request_h", ax=left).legend(frameon=False)
    flagfall.viz.bands(result, "rides_per_hour", ax=right)
    print(result)
    return figure


def path_gap() -> Figure:
    markets = {size: flagfall.load("rush-hour", {"market_size": size}) for size in SIZES}
    errors = {
        size: flagfall.transient(market, 5, replications=4).path.set_index("metric")["error"]
        for size, market in markets.items()
    }
    gaps = 100 * pd.DataFrame(errors).astype(float).loc[list(METRICS)]
    print(gaps.round(1))
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.subplots()
    for index, (metric, name) in enumerate(METRICS.items()):
        axes.loglog(SIZES, gaps.loc[metric], "o-", color=colour(index), label=name)
    tidy(axes, "market_size", "", "the path's mean gap from the runs, %")
    axes.minorticks_off()
    taxis = [f"{size:g}\n{market.size.item():,.0f} taxis" for size, market in markets.items()]
    axes.set_xticks(SIZES, taxis)
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.legend(frameon=False)
    return figure


def main() -> None:
    pictures = {draw.__name__: draw for draw in (rush_hour, path_gap)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=pictures, default=list(pictures))
    for name in parser.parse_args().only:
        pictures[name]().savefig(IMAGES / f"{name}.png", dpi=130)


if __name__ == "__main__":
    main()
