"""From corpora as released, or from a synthesiser, to data directories and dictionaries."""
