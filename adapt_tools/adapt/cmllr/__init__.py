"""Constrained MLLR (fMLLR), which transforms the features, with its penalties and bases."""
