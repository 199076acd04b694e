#!/usr/bin/env bash
# Usage: train_gmm.sh [options] --type mono <data-dir> <lang-dir> <model-dir>
#        train_gmm.sh [options] --type TYPE <data-dir> <lang-dir> <ali-dir> <model-dir>
#
# Trains a GMM-HMM: monophones from a flat start, or triphones on deltas (tri), on LDA+MLLT features
# (lda), on HLDA features (hlda), or with speaker adaptive training on the features of <ali-dir>
# (sat). That folder is an earlier model's, ours or Kaldi's, with its alignments of <data-dir>. The
# type more goes on training that model, without splitting. Each is a stage of adapt-tools train.
#
#   --leaves 2000             most leaves of the tree
#   --gaussians 10000         Gaussians in all
#   --iterations 24           the Gaussians are split during the first three quarters
#   --realign '6 12 18'       the iterations that start with new alignments
#   --retransform '2 4 6 12'  those that start with a new MLLT, or new transforms for SAT
#   --context 4 --dim 40      frames spliced on each side, and dimensions that LDA or HLDA keeps
#   --blocks ''               for hlda, like '13 3 26': the columns of cepstra, then of other kinds
#   --cmvn-opts '' --delta-opts ''   for mono; later models inherit them
#   --tree-opts ''            more options of build-tree
#   --seed 0                  for the directions in which Gaussians are split
#   --cmllr-settings FILE     options of est-cmllr, for SAT
source "$(dirname "$0")/../lib/common.sh"
options=(type leaves gaussians iterations realign retransform context dim cmvn_opts delta_opts)
options+=(tree_opts cmllr_settings seed blocks)
type=tri leaves=2000 gaussians=10000 iterations=24 realign='6 12 18' retransform='2 4 6 12'
context=4 dim=40 cmvn_opts='' delta_opts='' tree_opts='' cmllr_settings=/dev/null seed=0
blocks=''
parse_options 3+ "$@"
wanted=4
[[ $type != mono ]] || wanted=3
((${#arguments[@]} == wanted)) || die "--type $type takes $wanted folders: see --help"
data=${arguments[0]} lang=${arguments[1]} from=${arguments[2]} dir=${arguments[wanted - 1]}

need "$data/text" "$lang/phones/silence.csl"
[[ $type == mono ]] || need "$from/final.mdl" "$from/ali.1.gz"
[[ $type == mono || ! $from -ef $dir ]] || die "The new model needs a folder of its own."
rm -rf "$dir/log"
split_data "$data"

# with_colons WORDS: 2 4 6 becomes 2:4:6.
with_colons() { xargs <<< "$1" | tr ' ' :; }

read -ra more <<< "$tree_opts"
[[ $type != sat ]] || more+=(--config="$cmllr_settings")
lead_jobs "$dir/log/train.log" train-gmm --type="$type" --max-leaves="$leaves" \
  --gaussians="$gaussians" --iterations="$iterations" --realign="$(with_colons "$realign")" \
  --retransform="$(with_colons "$retransform")" --context="$context" --dim="$dim" \
  --blocks="$(with_colons "$blocks")" --cmvn-opts="$cmvn_opts" --delta-opts="$delta_opts" \
  --seed="$seed" ${more[@]+"${more[@]}"} "${arguments[@]}"
say "$dir: $(sed -n 's/.*Trained [a-z]*: //p' "$dir/log/train.log")"
