"""Programs that prepare data directories and features."""
