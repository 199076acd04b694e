"""Adaptation of the Gaussians of a GMM."""
