"""Programs that take the place of Kaldi's, under the same names."""
