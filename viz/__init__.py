"""Figures, the report and the replay.

Each public function draws a result on the Matplotlib axes `ax`, or on pyplot's current ones, and
returns them. It takes any result that holds what it draws, a reopened one too. Matplotlib is
imported only when one of them is first used.
"""

from importlib import import_module
from typing import Any

# The public plots live with their studies.
_PLOTS = {
    "policy.optimize.figures": "best_replies deviations",
    "policy.sweep.figures": "sweep_lines",
    "validation.assumptions.figures": "collapse market_sizes meeting_laws ranking",
    "policy.papers.figures": "paper_chart",
    "validation.simulate.figures": "time_series",
    "validation.solve.figures": "convergence",
    "validation.transient.figures": "bands swings",
    "validation.validate.figures": "differences predicted_against_simulated",
    "validation.validate.maps": "link_map zone_map",
}
_HOMES = {name: home for home, names in _PLOTS.items() for name in names.split()}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    plot = getattr(import_module(f"flagfall.{_HOMES[name]}"), name)
    taking = import_module(f"{__name__}.figures.arguments").taking_any_result
    return globals().setdefault(name, taking(plot))


def __dir__() -> list[str]:
    return __all__
