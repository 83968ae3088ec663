"""Many simulations from one file, their baselines, and their report. It may import `run`."""

MAX_WORKERS = 1024
MAX_POINTS = 10_000
