# shellcheck shell=bash disable=SC2034
# What the recipes try. Grids are tune.sh's.
neighbours='70:20'
relative_rho='1:0.3:3'
manifold_thetas='65,0.1,1,10'
covariance_thetas='100,10,1000'
frobenius_thetas='1450,10,100,450'
identity_thetas='1000,100,10000'
