"""The output folders of the one-command programs."""
