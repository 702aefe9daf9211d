"""Cases beside a base: what a change does, to whom, and how far to trust it."""
