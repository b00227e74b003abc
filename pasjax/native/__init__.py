"""Compiling C++ for this processor, and calling it from XLA."""
