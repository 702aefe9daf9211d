"""`optimize`: the fleets and fares that owners would choose, or that are best for everyone."""
