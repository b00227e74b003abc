"""Mutual information, required SNR and finite-length limits."""
