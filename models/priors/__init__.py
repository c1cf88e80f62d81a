"""Priors: their records, how they are read, and their PyMC variables."""
