"""Kaldi's and MFA's folders of models, graphs and labels."""
