"""Programs that build graphs, align, decode and score."""
