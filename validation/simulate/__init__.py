"""`simulate`: the market, taxi by taxi."""
