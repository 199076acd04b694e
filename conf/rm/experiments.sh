# shellcheck shell=bash disable=SC2034
# What the recipes try. Grids are tune.sh's.
gmm_grid='lm-weight=15,11,13,17 word-penalty=0,1'
sgmm_grid='lm-weight=11,7,9,13 word-penalty=0,1'
neighbours='70:20'
relative_rho='1:0.3:3'
manifold_thetas='65,0.1,1,10'
frobenius_thetas='1450,10,100,450'
identity_thetas='1000,100,10000'
