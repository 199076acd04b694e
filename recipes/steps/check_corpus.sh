#!/usr/bin/env bash
# Usage: check_corpus.sh [--max-lost 10] <lang-dir> <train-dir> [<test-dir>...]
#
# Prints the share of training words that the lexicon lacks, and of each set's utterances that
# import_data.sh dropped. It fails if one is above --max-lost per cent.
source "$(dirname "$0")/../lib/common.sh"
options=(max_lost)
max_lost=10 job_arrays=false
parse_options 2+ "$@"
lang=${arguments[0]} train=${arguments[1]}
[[ $max_lost =~ ^(0|[1-9][0-9]*)$ ]] || die "--max-lost must be a whole number, not '$max_lost'."

# judge LOST TOTAL WHAT ADVICE
judge() {
  local share
  share=$(awk -v lost="$1" -v total="$2" 'BEGIN { printf "%.1f", 100 * lost / (total + !total) }')
  ((100 * $1 <= max_lost * $2)) || die "$1 of $2 $3 ($share%). $4 To go on, raise --max-lost."
  say "$1 of $2 $3 ($share%)."
}

for data in "${arguments[@]:1}"; do
  need "$data"/{text.all,feats.scp}
  total=$(wc -l < "$data/text.all") kept=$(wc -l < "$data/feats.scp")
  judge $((total > kept ? total - kept : 0)) $((total)) "utterances of $data were dropped" \
    "The reasons are in $data/log."
done
need "$lang/words.txt" "$train/text"
read -r lost total commonest < <(awk '
  !transcripts { known[$1]; next }
  { for (i = 2; i <= NF; i++) if (!($i in known) && ++lost && ++count[$i] > count[top]) top = $i }
  { total += NF - 1 }
  END { print lost + 0, total + 0, top }' transcripts=0 - transcripts=1 <(cat "$train/text") \
  < "$lang/words.txt")
judge "$lost" "$total" "words of $train are not in the lexicon" \
  "The commonest is '$commonest'. Do the two have the same case and encoding?"
