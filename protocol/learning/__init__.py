"""Estimating the noise from syndromes alone, with no decoder. Begin with `fit.py`."""
