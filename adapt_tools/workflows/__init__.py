"""Jobs that take several passes over a speaker, shared by the programs and the Python API."""
