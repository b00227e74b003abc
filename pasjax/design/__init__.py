"""Optimisation of constellations and code ensembles."""
