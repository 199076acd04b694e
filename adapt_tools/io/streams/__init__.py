"""Bytes from and to files, pipes and archives. An output appears only once it is whole."""
