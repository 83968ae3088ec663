"""How well a decoder does, with no parties: on simulated noise, or on a recording."""
