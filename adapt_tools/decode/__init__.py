"""Search, alignment and error rates."""
