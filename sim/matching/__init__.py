"""How waiting customers and idle taxis meet."""
