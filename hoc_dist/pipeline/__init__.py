"""Filling a store: the plan, trial tasks, tile tasks, and the driver and status of a job."""
