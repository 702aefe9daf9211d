"""The table of studies, which drives the command line, the public functions and run folders.

A study is a folder with a `command` module, which has the public function of the study's name, a
`words` module with `writeup(result)`, and a `figures` module with `figures(result)`. Each is
imported only when it is needed, so that the command line starts at once.
"""

from importlib import import_module
from typing import Any, NamedTuple


class Study(NamedTuple):
    folder: str
    results: str  # The classes that it returns, by their dotted names, with spaces between.

    def part(self, module: str) -> Any:
        return import_module(f"flagfall.{self.folder}.{module}")

    @property
    def homes(self) -> dict[str, str]:
        """The module of each class of result."""
        places = (each.rpartition(".") for each in self.results.split())
        return {name: (self.folder if at.startswith(".") else "") + at for at, _, name in places}


# In the order of `flagfall --help`. A name that starts with a dot is inside the study's folder.
STUDIES = {
    "solve": Study("validation.solve", "equilibrium.result.Equilibrium"),
    "simulate": Study("validation.simulate", ".result.Simulation"),
    "validate": Study("validation.validate", ".result.Validation"),
    "stability": Study("validation.stability", ".run.Stability"),
    "assumptions": Study("validation.assumptions", ".run.Assumptions"),
    "transient": Study("validation.transient", ".result.Transient"),
    "calibrate": Study("validation.calibrate", ".run.Calibrated"),
    "compare": Study("policy.compare", ".run.Comparison .run.ComparedCase"),
    "optimize": Study(
        "policy.optimize", ".competition.Optimum .best_welfare.BestWelfare .service.ServiceFleet"
    ),
    "sweep": Study("policy.sweep", ".run.Sweep"),
    "reproduce": Study("policy.papers", ".reproduction.Reproduction"),
    "replay": Study("validation.replay", "viz.replay.page.Replay"),
    "play": Study("validation.play", ".server.Play"),
    "init": Study("city", ".result.City"),
    "backtest": Study("validation.backtest", ".run.Backtest"),
    "assign": Study("validation.assign", ".run.UserEquilibrium"),
}


def study_of(result: object) -> Study:
    for kind in type(result).__mro__:
        for study in STUDIES.values():
            if kind.__name__ in study.homes:
                return study
    raise TypeError(f"no study returns a {type(result).__name__}")
