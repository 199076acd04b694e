# shellcheck shell=bash disable=SC2154
# Training, decoding and adapting the systems that a recipe compares, and reporting on them.

# train SETTINGS-DIR NAME [EARLIER [OPTION...]]: the GMM-HMM exp/NAME, by SETTINGS-DIR/NAME.conf. A
# suffix after _ in NAME is for variants with the same settings.
train() {
  step train_gmm.sh --config "$1/${2%%_*}.conf" "${@:4}" data/train data/lang \
    ${3:+"exp/$3"} "exp/$2"
}

# A system's name is its model's, and then each adaptation after a +. For each set it has a folder
# systems/SYSTEM/SET/decode and, if it is adapted, systems/SYSTEM/SET/adaptation.
model_of() { echo "exp/${1%%+*}"; }

# decode_arguments SYSTEM SET: sets the array `decoding` to the arguments of decode.sh but the last.
decode_arguments() {
  local model
  model=$(model_of "$1")
  [[ -L $model/graph ]] || step make_graph.sh data/lang "$model" "$model/graph"
  decoding=("$model/graph" "$model" "data/$2")
  [[ $1 != *+* ]] || decoding=(--adaptation "systems/$1/$2/adaptation" "${decoding[@]}")
}

# list_system SYSTEM [RIVAL]: for the report. Its words are taken from its lattices, with the language
# model weight and word penalty that suit the first set.
list_system() {
  local name folder graph weights=systems/$1/${sets[0]}/weights
  graph=$(model_of "$1")/graph
  for name in "${sets[@]}"; do
    folder=systems/$1/$name
    [[ $name != "${sets[0]}" ]] ||
      step tune_weights.sh --settings "$search" "$graph" "data/$name" "$folder/decode" "$weights"
    step rescore.sh --settings "$weights/best.conf" "$graph" "$folder/decode" "$folder/rescored"
    echo "$1 $name data/$name $folder/rescored/hyp ${2-}" >> systems.txt
  done
}

# recognise SYSTEM [RIVAL]: decodes each set, and lists the system.
recognise() {
  local name tuning=true
  if ((${#sets[@]} == 1)) || $fixed_weights; then tuning=false; fi
  for name in "${sets[@]}"; do
    decode_arguments "$1" "$name"
    step decode.sh --settings "$search" --lattices "$tuning" "${decoding[@]}" "systems/$1/$name/decode"
    $tuning || echo "$1 $name data/$name systems/$1/$name/decode/hyp ${2-}" >> systems.txt
  done
  ! $tuning || list_system "$@"
}

# tune_search SYSTEM: from here on, decode with the weights that suit SYSTEM on the first set. They
# decide the hypotheses that adaptation learns from, so rescoring afterwards would be too late.
tune_search() {
  local folder=systems/$1/search
  decode_arguments "$1" "${sets[0]}"
  step decode.sh --settings "$search" --lattices true "${decoding[@]}" "$folder/decode"
  step tune_weights.sh --settings "$search" "$(model_of "$1")/graph" "data/${sets[0]}" \
    "$folder/decode" "$folder/weights"
  search=$folder/weights/best.conf
}

# adapt [--labels OTHER] SYSTEM EARLIER [OPTION...]: adapts to each set, starting from the adaptation
# of the system EARLIER. It learns from the hypotheses of OTHER, by default EARLIER, which must have
# the same tree. The options are those of adapt.sh.
adapt() {
  local name start labels=$2
  [[ $1 != --labels ]] || shift 2
  for name in "${sets[@]}"; do
    start=''
    [[ $2 != *+* ]] || start=systems/$2/$name/adaptation
    step adapt.sh --adaptation "$start" "${@:3}" data/lang "$(model_of "$1")" "data/$name" \
      "systems/$labels/$name/decode" "systems/$1/$name/adaptation"
  done
}

# settings_file FILE FROM OPTION...: FROM with more options.
settings_file() {
  mkdir -p "$(dirname "$1")"
  { lines_of "$2" && printf '%s\n' "${@:3}"; } > "$1"
}

# tuned_settings SYSTEM: prints the path of the options that tune_adaptation chooses.
tuned_settings() { echo "systems/$1/tune/best.conf"; }

# tune_adaptation SYSTEM EARLIER FILE GRID [OPTION...]: adapts as `adapt` does, with the estimator's
# options in FILE and those of GRID that do best on dev.
tune_adaptation() {
  local start=''
  [[ $2 != *+* ]] || start=systems/$2/dev/adaptation
  decode_arguments "${1%%+*}" dev
  step tune.sh --settings "$3" --joint true --extend true "$4" data/dev trial.sh \
    --search "$search" --adaptation "$start" --lang data/lang "${@:5}" "${decoding[@]}" \
    "systems/$2/dev/decode" "systems/$1/tune"
  adapt "$1" "$2" "${@:5}" --settings "$(tuned_settings "$1")"
}

run_transcribe() {
  run --num-threads "$nj" "${!#}/transcribe.log" adapt-tools transcribe --num-threads="$nj" \
    --config="$1" "${@:2}"
}

# transcribe SYSTEM RIVAL FOLDER [OPTION...]: lists the result of adapt-tools transcribe, with the
# model and the weights of RIVAL. The speech of each set is in FOLDER.
transcribe() {
  local name model weights=systems/$2/${sets[0]}/weights/best.conf
  model=$(model_of "$2")
  ! $fixed_weights || weights=$search
  for name in "${sets[@]}"; do
    once run_transcribe "$weights" "${@:4}" "$model" "$model/graph" "$3/$name" \
      "systems/$1/$name"
    echo "$1 $name data/$name systems/$1/$name/text $2" >> systems.txt
  done
}

# report TITLE NOTE [OPTION...]: scores the listed systems, for results.tsv and report.html.
report() {
  # Matplotlib keeps a cache, by default in a home that may be read-only.
  MPLCONFIGDIR=${MPLCONFIGDIR:-$PWD/.matplotlib} adapt-tools report --print-args=false \
    --title="$1" --note="$2" "${@:3}" systems.txt .
}
