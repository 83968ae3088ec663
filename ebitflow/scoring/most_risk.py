"""The bound on a risk. It has its own file so that a command can start without numpy."""

MOST_RISK = 0.75
"""Of a pair that is corrected by the likeliest of four Paulis."""
