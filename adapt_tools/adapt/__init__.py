"""Statistics and estimators of adaptation, which take arrays and return arrays.

The modules at this level are the path that every method shares: `speaker` accumulates, `estimator`
estimates, and `adapted` applies. Each subpackage is a family of methods.
"""
