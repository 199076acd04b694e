"""Graphs, alignment, search and scoring."""
