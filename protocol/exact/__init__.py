"""The exact model of a program, which follows the chance of every error on its live pairs."""
