#!/usr/bin/env bash
# Usage: run.sh [--stage N] [--nj N] [--cmd CMD] [--dir WORK] [--language english|spanish]
#               --corpus DIR --lexicon FILE --lm ARPA [--trigram ARPA]
#               | --data DIR | --quick [--corpus AN4]
#
# English gives the tables of the SGMM paper, and Spanish those of the regularised CMLLR paper.
# --corpus holds the LDC speech and transcripts of the language, which need sph2pipe. --data names
# a stand-in, and --quick runs every stage on a part of AN4. --trigram rescores some English systems.
source "$(dirname "$0")/../lib/recipe.sh"
options+=(language quick lexicon lm trigram)
language=english trigram=''
here=$(cd "$(dirname "$0")" && pwd)
enter_work "$@"
[[ -z $trigram ]] || trigram=$(absolute "$trigram")
need ${trigram:+"$trigram"}
[[ $language =~ ^(english|spanish)$ ]] || die "--language must be english or spanish."
[[ $data || $quick == true || $lm ]] || die 'CallHome has no language model. Give one with --lm.'

stage 1 'preparing the corpus'
choose_corpus callhome "$conf/callhome/plp.conf"

stage 2 'triphones'
train "$settings" mono
[[ ! -f $settings/tri_$language.conf ]] || triphones=(--config "$settings/tri_$language.conf")
train "$settings" tri mono "${triphones[@]}"

# shellcheck source=/dev/null
source "$here/$language.sh"
