"""The model's equations, one function each, with the formula and its source."""
