"""Algorithms on lattices. Except for `paths.checked`, they take and give sorted ones."""
