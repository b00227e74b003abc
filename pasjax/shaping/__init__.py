"""Maxwell-Boltzmann distributions, compositions and matchers."""
