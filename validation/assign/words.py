"""What `assign` found, in words and tables."""

from flagfall.validation.assign.run import UserEquilibrium
from flagfall.viz.text.parts import Writeup


def writeup(result: UserEquilibrium) -> Writeup:
    note = (
        f"Relative gap {result.relative_gap:.1e} after {result.iterations} iterations, "
        f"in {result.seconds:.3f} s."
    )
    return Writeup(
        "Traffic", "user equilibrium", f"Objective (Beckmann): {result.objective:,.6f}", [note]
    )
