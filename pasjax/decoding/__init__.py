"""Belief propagation: one contract, an XLA kernel and a CPU kernel."""
