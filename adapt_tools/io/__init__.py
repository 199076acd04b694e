"""Kaldi's bytes: specifiers, pipes, tables, matrices, posteriors and tokens."""
