"""`solve`: the market's equilibrium."""
