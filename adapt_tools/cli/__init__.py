"""The command line. `programs` has a module for each program, and the rest is shared by them."""
