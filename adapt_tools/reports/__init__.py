"""The tables and plots that a recipe ends with."""
