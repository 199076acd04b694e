"""Finding who speaks when, from the raw features alone."""
