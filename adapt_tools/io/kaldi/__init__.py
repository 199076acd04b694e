"""Kaldi's formats: tables, and the matrices, posteriors, lattices and tokens in them."""
