#!/usr/bin/env bash
# Remakes files.tar.xz: Kaldi trains small models on synthetic digits, and then runs commands.txt.
# It needs KALDI_ROOT, and on PATH adapt-tools and Kaldi's programs, with those of SGMM2.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
ln -s "$KALDI_ROOT"/egs/wsj/s5/{steps,utils} .
export PATH=$PWD/utils:$PATH LC_ALL=C
touch path.sh

adapt-tools prepare-corpus digits corpus
adapt-tools copy-data corpus/train train
printf '%s\n' --num-ceps=5 --use-energy=false --dither=0 > mfcc.conf
steps/make_mfcc.sh --nj 1 --mfcc-config mfcc.conf train
steps/compute_cmvn_stats.sh train
oov=$(awk 'NR == 1 { print $1 }' corpus/dict/lexicon.txt)
utils/prepare_lang.sh --position-dependent-phones false corpus/dict "$oov" lang_tmp lang
utils/sym2int.pl -f 2- lang/words.txt train/text | cut -d ' ' -f 2- | utils/make_unigram_grammar.pl |
  fstcompile | fstarcsort > lang/G.fst

splice='--left-context=1 --right-context=1'
steps/train_mono.sh --nj 1 --num-iters 15 --totgauss 150 train lang mono
steps/train_lda_mllt.sh --num-iters 15 --max-iter-inc 8 --dim 8 --splice-opts "$splice" \
  90 250 train lang mono gmm
steps/train_ubm.sh --num-gselect1 10 --num-gselect2 6 12 train lang gmm ubm
steps/train_sgmm2.sh --num-iters 14 --max-iter-inc 6 --leaves-per-group 2 --phn-dim 6 --spk-dim 2 \
  160 170 train lang gmm ubm/final.ubm sgmm

# Three voices with three utterances each.
mkdir files
grep -E '^voice0[0-2]-0[0-2] ' train/text | utils/sym2int.pl -f 2- lang/words.txt > text
utils/filter_scp.pl text train/utt2spk | tee files/utt2spk | utils/utt2spk_to_spk2utt.pl > files/spk2utt
# shellcheck disable=SC2086
utils/filter_scp.pl text train/feats.scp |
  apply-cmvn --utt2spk=ark:train/utt2spk scp:train/cmvn.scp scp:- ark:- |
  splice-feats $splice ark:- ark:- | copy-feats --compress ark:- ark:files/spliced
get-full-lda-mat gmm/final.mat gmm/full.mat files/whole.mat
for name in gmm sgmm; do
  utils/mkgraph.sh lang $name $name/graph
  cp $name/graph/HCLG.fst files/$name.fst
  cp $name/final.mdl files/$name.mdl
  cp $name/final.occs files/$name.occs
  compile-train-graphs $name/tree $name/final.mdl lang/L.fst ark:text ark:files/$name.fsts
done
cp gmm/final.mat ubm/final.ubm lang/topo sgmm/{tree,pdf2group.map} files

cd files
while read -r _ _ command; do
  bash -o pipefail -c "$command" < /dev/null
done < <(grep '^[^#]' "$here/commands.txt")
tar --sort=name --mtime=@0 --owner=0 --group=0 -cJf "$here/files.tar.xz" -- *
