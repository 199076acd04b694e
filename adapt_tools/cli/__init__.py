"""The command line. `programs` has a module for each program; the rest is what they share."""
