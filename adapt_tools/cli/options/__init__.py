"""Options that several programs share, and the objects that their values choose."""
