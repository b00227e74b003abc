"""Constellations, channels and demappers."""
