"""Argument checks, parts that describe themselves, and small helpers for JAX."""
