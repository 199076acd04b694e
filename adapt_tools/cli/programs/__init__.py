"""A module for each program, which exposes it as `command`, grouped as in `catalog`."""
