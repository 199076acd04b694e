# shellcheck shell=bash disable=SC2034,SC2154
# Sourced by recipes/babel/run.sh. Each of `folds` is the languages that one experiment holds out,
# and `held_in_scored` those of the rest that it decodes, by default all. The space with the last of
# `min_gains` is decoded. A stand-in's gives about the paper's share of cluster leaves.
held_in_scored=() sizes=$conf/babel/small schedule=$conf/babel search=$conf/babel/decode.conf
case $name in
  babel)
    title='the Babel limited language packs' sizes=$conf/babel
    note='The language models saw the training transcripts of the full packs.'
    folds=('bengali creole tamil vietnamese') held_in_scored=('assamese lao') min_gains='1000 500'
    ;;
  asterisk)
    title="Asterisk's prompts, a stand-in for Babel"
    note='There is one speaker a language, and English and Spanish share theirs, so language and '
    note+='speaker are confounded. The lexicons and language models saw only the training prompts.'
    folds=(en es fr it ru) held_in_scored=(es fr it ru en) min_gains=700
    [[ $tandem == true ]] || min_gains=300 # A split gains less in fewer dimensions.
    search=$conf/babel/small/asterisk.conf
    ;;
  numbers)
    title='synthetic speech, a stand-in for Babel'
    note='eSpeak NG reads numbers. The language models saw the training transcripts.'
    folds=('bn it sk sw') min_gains='600 300' # Set with --tandem false.
    ;;
  numbers-part)
    title='a little synthetic speech, as a check that every stage runs' note=''
    sizes=$conf/babel/quick schedule=$conf/babel/quick
    folds=(it) held_in_scored=(es) min_gains=100
    ;;
esac
