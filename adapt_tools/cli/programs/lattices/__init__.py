"""Programs that rescore, prune and decode lattices."""
