"""Methods that adapt the Gaussians of a GMM: MLLR, MAP and cluster weights."""
