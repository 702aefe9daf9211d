"""Run folders: a result, with all that is needed to repeat it."""
