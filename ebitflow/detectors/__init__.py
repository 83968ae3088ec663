"""Decoding stim's detection events: shots of an exported circuit, and detector error models."""
