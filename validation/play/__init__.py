"""`play`: the simulator runs live on a page, from which the market can be changed."""
