"""The figures of each kind of result, by file name."""

from functools import singledispatch

from matplotlib.figure import Figure

from flagfall.equilibrium.competition import Optimum
from flagfall.equilibrium.result import Equilibrium
from flagfall.market.metrics import CORE_METRICS
from flagfall.validation.assumptions import Assumptions
from flagfall.validation.comparison import Validation
from flagfall.validation.papers.reproduction import Reproduction
from flagfall.validation.simulation import Simulation
from flagfall.validation.sweeping import Sweep
from flagfall.validation.transients import SHOWN, Transient
from flagfall.validation.wording import headline_metrics
from flagfall.viz import experiments, plots, studies
from flagfall.viz.style import panels, shared_legend


@singledispatch
def figures_of(result: object) -> dict[str, Figure]:
    return {}


@figures_of.register
def _of_equilibrium(equilibrium: Equilibrium) -> dict[str, Figure]:
    figure, (axes,) = panels(1, 1, f"{equilibrium.market.name}: the solver's convergence")
    plots.convergence(axes, equilibrium)
    return {"convergence": figure}


@figures_of.register
def _of_simulation(simulation: Simulation) -> dict[str, Figure]:
    return {"time_series": _time_series(simulation, None)}


@figures_of.register
def _of_validation(validation: Validation) -> dict[str, Figure]:
    name = validation.market.name
    height = 1 + 0.27 * len(validation.deciding)
    totals, (axes,) = panels(1, 1, f"{name}: {validation.verdict}", height)
    plots.differences(axes, validation)
    zones, grid = panels(2, 2, f"{name}: predicted against simulated, by zone", height=3.7)
    for axes, metric in zip(grid, CORE_METRICS, strict=True):
        plots.predicted_against_simulated(axes, validation, metric)
    links, (axes,) = panels(1, 1, f"{name}: predicted against simulated, by link", height=4.5)
    plots.predicted_against_simulated(axes, validation, "flow")
    return {
        "fleet_totals": shared_legend(totals),
        "predicted_against_simulated": shared_legend(zones),
        "link_flows": shared_legend(links),
        "time_series": _time_series(validation.simulation, validation.equilibrium),
    } | figures_of(validation.equilibrium)


@figures_of.register
def _of_optimum(optimum: Optimum) -> dict[str, Figure]:
    figure, (left, right) = panels(1, 2, f"{optimum.market.name}: the firms' best fleets")
    studies.best_replies(left, optimum)
    studies.deviations(right, optimum)
    return {"optimum": shared_legend(figure)}


@figures_of.register
def _of_sweep(sweep: Sweep) -> dict[str, Figure]:
    if (sweep.points["status"] == "failed").all():
        return {}
    figure, grid = panels(2, 2, f"{sweep.market.name}: {sweep.job}")
    for axes, metric in zip(grid, headline_metrics(sweep.job), strict=True):
        studies.sweep_lines(axes, sweep, metric)
    return {"sweep": shared_legend(figure)}


@figures_of.register
def _of_reproduction(reproduction: Reproduction) -> dict[str, Figure]:
    figures = {}
    for chart in reproduction.charts:
        title = f"{reproduction.paper}, fig. {chart.number}: {chart.title}"
        figure, (axes,) = panels(1, 1, title, height=4)
        studies.paper_chart(axes, chart)
        figures[f"figure_{chart.number}"] = shared_legend(figure)
    return figures


@figures_of.register
def _of_assumptions(result: Assumptions) -> dict[str, Figure]:
    title = f"{result.market.name}: breaking one assumption at a time"
    ranks, grid = panels(1, 3, title, height=1 + 0.26 * len(result.cases))
    for axes, metric in zip(grid, CORE_METRICS[2::-1], strict=True):
        experiments.ranking(axes, result, metric).label_outer()
    laws, grid = panels(1, 3, f"{result.market.name}: how waits depend on idle taxis")
    for axes, plot in zip(
        grid,
        (experiments.market_sizes, experiments.meeting_laws, experiments.collapse),
        strict=True,
    ):
        plot(axes, result)
    return {"ranking": shared_legend(ranks), "laws": shared_legend(laws)}


@figures_of.register
def _of_transient(result: Transient) -> dict[str, Figure]:
    runs = result.simulation.settings.replications
    title = f"{result.market.name}: mean of {runs} runs, with 95% bands"
    bands, grid = panels(3, 2, title, height=2.6)
    for axes, metric in zip(grid, SHOWN, strict=True):
        experiments.bands(axes, result, metric)
    swings, (axes,) = panels(1, 1, result.market.name)
    experiments.swings(axes, result)
    return {"bands": shared_legend(bands), "swings": shared_legend(swings)}


def _time_series(simulation: Simulation, equilibrium: Equilibrium | None) -> Figure:
    figure, grid = panels(2, 2, f"{simulation.market.name}: the simulated hours")
    for axes, metric in zip(grid, CORE_METRICS, strict=True):
        plots.time_series(axes, simulation, metric, equilibrium)
    return shared_legend(figure)
