"""`init`: from a modeller's own files to a scenario."""
