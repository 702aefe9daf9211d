"""The solver that Wong, Wong, Yang and Wu (2008) published."""
