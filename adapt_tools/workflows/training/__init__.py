"""Training a model from transcribed speech, for `train` and train_gmm.sh."""
