"""Acoustic models: what they hold, their files, and their likelihoods."""
