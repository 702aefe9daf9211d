"""Studies that run and test the models, and the replications and statistics that they share."""
