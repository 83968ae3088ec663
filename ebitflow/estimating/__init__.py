"""`estimate`: the noise, from the syndromes that a file has kept."""
