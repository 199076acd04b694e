#!/usr/bin/env bash
# Usage: run.sh [--stage N] [--nj N] [--cmd CMD] [--dir WORK] [--held-out 'LANGUAGE...'] [--seed 0]
#               [--tandem true]
#               --corpus BABEL | --data DIR [--alphabet ipa] | --stand-in numbers|asterisk | --quick
#
# Table 2 and Figures 4 and 5 of the language space paper. Its tandem systems have PLPs, pitch and
# bottleneck features, and need PyTorch; with --tandem false they have MFCCs and their deltas.
#
# DIR has a folder for each language, with train, dev, eval and dict, and perhaps lm/text. Features
# that it brings are used as they are, without deltas. --seed changes the networks' first weights
# and how Gaussians are split, to show the chance in training.
# shellcheck disable=SC2154
source "$(dirname "$0")/../lib/recipe.sh"
options+=(quick stand_in held_out alphabet seed tandem)
stand_in='' held_out='' alphabet='' seed=0 tandem=true
enter_work "$@"

stage 1 'preparing the corpus'
[[ $stand_in =~ ^(|numbers|asterisk)$ ]] || die "--stand-in is numbers or asterisk, not $stand_in."
name=${stand_in:-babel} cepstra=$conf/telephone.conf pitch=$conf/telephone_pitch.conf
[[ $quick != true ]] || name=numbers-part
[[ $name != babel || $corpus$data ]] || die 'Give --corpus, --data or --stand-in. See --help.'
[[ $name != asterisk ]] || corpus=${corpus:-/usr/share}
[[ $name != numbers* ]] || cepstra=$conf/mfcc.conf pitch=/dev/null
[[ $name == babel ]] || alphabet=${alphabet:-ipa}
[[ $data ]] || once prepare_corpus "$name" ${corpus:+"$corpus"} corpus
# shellcheck source=/dev/null
source "$conf/babel/experiments.sh"
[[ -z $data ]] || title=${data##*/} note=''
[[ -z $held_out ]] || folds=("$held_out") held_in_scored=()
source=${data:-corpus} languages=() dictionaries=() features=()
for path in "$source"/*/train/feats.scp; do
  [[ ! -f $path ]] || tandem=false features=(--delta-opts --delta-order=0)
done
front_end=(--mfcc "$cepstra")
[[ $tandem == false ]] || front_end=(--plp "$cepstra" --pitch "$pitch")
for path in "$source"/*/dict; do
  need "$path"
  path=${path%/dict} && language=${path##*/}
  check_language "$language"
  languages+=("$language") dictionaries+=("$language=$path/dict")
  for name in train dev eval; do
    step import_data.sh "${front_end[@]}" "$path/$name" "data/$language/$name"
  done
done
read -ra outside <<< "${folds[*]}"
for language in "${outside[@]}"; do
  [[ " ${languages[*]} " == *" $language "* ]] || die "$source has no $language to hold out."
done

# The folders come first for the sake of `once`, which watches them.
share_phones() {
  run "${!#}/log/share.log" adapt-tools share-phones --alphabet="${alphabet:-x-sampa}" "${!#}" \
    "${dictionaries[@]}"
  show_warnings "${!#}/log/share.log"
}
once share_phones "${dictionaries[@]#*=}" "$alphabet" data/dict
step prepare_lang.sh --state-roots true data/dict/pooled data/lang
for language in "${languages[@]}"; do
  text=data/$language/train
  [[ ! -f $source/$language/lm/text ]] || text=$source/$language/lm
  for order in 2 3; do
    step prepare_lang.sh --state-roots true --order "$order" "data/dict/$language" "$text" \
      "data/$language/lang$order"
  done
  ln -sfn lang2 "data/$language/lang"
  check_corpus "data/$language"/{lang2,train,dev,eval}
done

# train_triphones KIND DATA LANG ALIGNMENTS DIR: by the settings of KIND, dependent or independent.
train_triphones() { step train_gmm.sh --config "$sizes/$1.conf" --seed "$seed" "${@:2}"; }

# train_network KIND DATA LANG ALIGNMENTS DIR: DIR/network, whose targets are the states of
# DIR/plain, a system on PLPs and pitch.
train_network() {
  train_triphones "$1" "$2" "$3" "$4" "$5/plain"
  step train_bottleneck.sh --settings "$sizes/network.conf" --seed "$seed" "$2" "$5"/{plain,network}
}

# train_tandem KIND DATA LANG ALIGNMENTS DIR: with HLDA for the PLPs, and semi-tied transforms.
train_tandem() { train_triphones "$1" --type hlda --blocks '13 3 26' --dim 39 "${@:2}"; }

# data_of DIR: prints the folder that has each language's sets, as the systems in DIR see them.
data_of() { if [[ $tandem == true ]]; then echo "$1/data"; else echo data; fi; }

# add_bottleneck DIR LANGUAGE SET...: makes those sets there, with the network of DIR.
add_bottleneck() {
  local name
  [[ $tandem == true ]] || return 0
  for name in "${@:3}"; do
    step append_bottleneck.sh "$1/network" "data/$2/$name" "$1/data/$2/$name"
  done
  mkdir -p "$1/data/$2"
  ln -sfn "$PWD/data/$2/lang2" "$1/data/$2/lang"
}

stage 2 'language-dependent systems'
for language in "${languages[@]}"; do
  own=exp/$language inputs=("data/$language"/{train,lang2})
  step train_gmm.sh --config "$sizes/mono.conf" ${features[@]+"${features[@]}"} --seed "$seed" \
    "${inputs[@]}" "$own/mono"
  if [[ $tandem == true ]]; then
    train_network dependent "${inputs[@]}" "$own/mono" "$own"
    add_bottleneck "$own" "$language" train
    train_tandem dependent "$own/data/$language/train" "data/$language/lang2" "$own"/{plain,LD}
  else
    train_triphones dependent "${inputs[@]}" "$own"/{mono,LD}
  fi
done

# pool FOLDER DIR LANGUAGE...: joins the training sets in FOLDER/LANGUAGE.
pool() {
  local language parts=()
  for language in "${@:3}"; do
    parts+=("$language" "$1/$language/train" "exp/$language/mono")
  done
  step pool_languages.sh "${parts[@]}" "$2"
}

# evaluate LANGUAGE ROLE SYSTEM MODEL-DIR: lists the paper's three columns, on the language's eval set.
# ROLE says whether it is held in or out.
evaluate() {
  local out=$4/$1 folder=data/$1 name column mbr
  local home=$work speech=$folder
  [[ $3 != LD ]] || home=exp/$1
  if [[ $3 != *+no_network ]]; then
    add_bottleneck "$home" "$1" dev eval
    speech=$(data_of "$home")/$1
  fi
  step make_graph.sh "$folder/lang2" "$4" "$out/graph"
  for name in dev eval; do
    step decode.sh --settings "$search" --lattices true "$out/graph" "$4" "$speech/$name" \
      "$out/bigram_$name"
    step rescore_lm.sh "$folder"/lang{2,3} "$out"/{bigram,trigram}_"$name"
  done
  for name in bigram trigram; do
    step tune_weights.sh --settings "$search" "$out/graph" "$folder/dev" \
      "$out/${name}_"{dev,weights}
  done
  for column in bigram trigram cn; do
    name=${column/cn/trigram}
    [[ $column == cn ]] && mbr=true || mbr=false
    step rescore.sh --settings "$out/${name}_weights/best.conf" --mbr "$mbr" "$out/graph" \
      "$out/${name}_eval" "$out/$column"
    echo "$3 $1_$2_$column $folder/eval $out/$column/hyp" >> systems.txt
  done
}

# evaluate_point LANGUAGE ROLE SYSTEM SPACE-DIR: the same, for the language's point in a space.
evaluate_point() {
  step export_point.sh "$1" "data/$1/lang2" "$4" "$4/model_$1"
  evaluate "$1" "$2" "$3" "$4/model_$1"
}

# evaluate_plain LANGUAGE ROLE: the same, for the systems that show what tandem features gain.
evaluate_plain() {
  [[ $tandem == true ]] || return 0
  evaluate "$1" "$2" LI+no_network "$work/plain_LI"
  evaluate "$1" "$2" LD+no_network "exp/$1/plain"
}

: > maps.txt
for fold in "${!folds[@]}"; do
  read -ra outside <<< "${folds[fold]}"
  work=exp/without_$(IFS=_ && echo "${outside[*]}") inside=()
  for language in "${languages[@]}"; do
    [[ " ${outside[*]} " == *" $language "* ]] || inside+=("$language")
  done

  stage 3 "the language-independent system and the space, without ${outside[*]}"
  sets_folder=$(data_of "$work")
  if [[ $tandem == true ]]; then
    pool data "$work/plain_train" "${inside[@]}"
    train_network independent "$work/plain_train" data/lang "$work/plain_train/ali" "$work"
    for language in "${languages[@]}"; do add_bottleneck "$work" "$language" train; done
    pool "$sets_folder" "$work/train" "${inside[@]}"
    train_tandem independent "$work/train" data/lang "$work"/{plain,bias}
    step train_gmm.sh --config "$schedule/more.conf" "$work/plain_train" data/lang \
      "$work"/plain{,_LI}
  else
    pool data "$work/train" "${inside[@]}"
    train_triphones independent "$work/train" data/lang "$work/train/ali" "$work/bias"
  fi
  # The space trains on from there, so its rival gets as many updates and realignments.
  step train_gmm.sh --config "$schedule/more.conf" "$work/train" data/lang "$work"/{bias,LI}
  for gain in $min_gains; do
    space=$work/space_$gain
    settings_file "$space.conf" /dev/null --min-gain="$gain" --automatic-questions=false
    step train_space.sh --config "$schedule/space.conf" --settings "$space.conf" \
      --languages "$sets_folder" "$work/train" data/lang "$work/bias" "$space"
    echo "held-in_${work#exp/}_threshold_$gain $space/final.mdl ark:$space/weights" \
      "$(cat "$space/sparsity" 2> /dev/null)" >> maps.txt
  done

  stage 4 'held-in languages'
  for language in ${held_in_scored[fold]-${inside[*]}}; do
    evaluate "$language" in LI "$work/LI"
    evaluate_point "$language" in LS "$space"
    evaluate "$language" in LD "exp/$language/LD"
    evaluate_plain "$language" in
  done

  stage 5 'held-out languages'
  for language in "${outside[@]}"; do
    placed=$work/$language
    pool "$sets_folder" "$placed/train" "$language"
    step place_languages.sh --silence-weight 0.01 "$placed/train" data/lang "$work/bias" "$space" \
      "$placed/point"
    step train_space.sh --config "$schedule/cluster.conf" --settings "$space.conf" \
      --languages "$sets_folder" "$placed/train" data/lang "$placed/point" "$placed/cluster"
    echo "held-out $placed/point/final.mdl ark:$placed/point/weights" >> maps.txt
    evaluate "$language" out LI "$work/LI"
    evaluate_point "$language" out LS "$placed/point"
    evaluate_point "$language" out LS+cluster "$placed/cluster"
    evaluate "$language" out LD "exp/$language/LD"
    evaluate_plain "$language" out
  done
done

# Each language's set is small, so the languages of a role are also scored together.
rm -rf together
while read -r system name folder hyp; do
  joint=together/all_${name#"${name%_*_*}"_}
  mkdir -p "$joint"
  [[ -f $joint/$system.hyp ]] || echo "$system ${joint#*/} $joint $joint/$system.hyp"
  cat "$hyp" >> "$joint/$system.hyp"
  [[ $system == LI ]] || continue
  [[ ! -f $folder/glm ]] || cp "$folder/glm" "$joint"
  for name in text.all utt2spk; do cat "$folder/$name" >> "$joint/$name"; done
done < systems.txt > together.txt
cat systems.txt >> together.txt
mv together.txt systems.txt

report "A language space on $title" "LI is language-independent, LS the space, and LD \
language-dependent. Trigrams rescore the bigram's lattices, and cn is minimum Bayes risk after \
that. Each system's decoder weights are chosen on dev. A held-out language's point, its own \
cluster in LS+cluster, and its LD are supervised, by its training set. A system with no_network has \
only PLPs, pitch and their deltas. $note" --maps=maps.txt --paper="$conf/babel/paper.txt" \
  --paper-corpus=Babel
