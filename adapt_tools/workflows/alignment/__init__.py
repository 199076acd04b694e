"""Aligning transcripts with speech, for force-align, adapt-model and train."""
