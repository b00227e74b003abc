"""Finite fields, their Fourier transform, and elimination."""
