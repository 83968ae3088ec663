"""Decoders and devices by name, and the guards on them. It may import the roles' folders."""
