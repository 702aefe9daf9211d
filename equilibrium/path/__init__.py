"""The predicted path: the market as head counts that need not be whole, stepped through time.

It is the simulator's limit in a large market, and its resting point is the equilibrium. It has no
chance in it, and imports nothing of the simulator.
"""
