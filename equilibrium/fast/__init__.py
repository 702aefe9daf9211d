"""The default solver, whose unknowns are each zone's idle taxis."""
