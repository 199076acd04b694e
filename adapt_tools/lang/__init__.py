"""Dictionaries, lexicons, language models, and the graphs that are made of them."""
