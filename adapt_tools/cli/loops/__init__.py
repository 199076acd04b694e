"""The main loops that several programs share, such as that of every estimator."""
