"""Programs that copy files, and that find the recipes and `kaldi_bin`."""
