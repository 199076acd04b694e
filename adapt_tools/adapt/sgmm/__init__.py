"""Methods that adapt the parameters of an SGMM: speaker vectors, SVA and MAP."""
