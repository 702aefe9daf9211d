"""`transient`: the market's way through its events."""
