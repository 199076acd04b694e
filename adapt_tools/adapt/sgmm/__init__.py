"""Adaptation of the parameters of an SGMM."""
