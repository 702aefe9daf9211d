"""`replay`: a run as an animation."""
