"""Studies that use the models: for questions of policy, and for the papers' own questions."""
