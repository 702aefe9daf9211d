"""The three papers: their figures redrawn from our solver, and their claims checked."""
