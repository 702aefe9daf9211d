"""Runs independent jobs on local cores or a cluster."""
