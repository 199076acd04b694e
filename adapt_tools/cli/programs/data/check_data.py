from pathlib import Path

from adapt_tools import log
from adapt_tools.cli.command import option, program
from adapt_tools.errors import AdaptError, NothingProcessedError
from adapt_tools.io.corpus.data_check import DataCheck
from adapt_tools.io.corpus.data_dir import DataDir, ListedData, group_by_speaker
from adapt_tools.io.corpus.plain_folder import PlainFolder
from adapt_tools.io.corpus.recordings import open_data
from adapt_tools.io.streams.outputs import write_text


@program("<data>", "<lang-dir-or-dictionary> <data>")
@option("fix", False, "Sort a data directory's files, and keep the utterances that all have.")
def command(*paths: str, fix: bool) -> None:
    """Say what a corpus holds and what is wrong with it, before a long run.

    For a plain folder of recordings, or with a dictionary, it reads all of the speech and prints a
    report: hours, speakers, unreadable files, missing transcripts and unknown words. For a Kaldi
    data directory, it checks that the files are sorted and agree.

    e.g.: adapt-tools check-data lao.dict corpus
          adapt-tools check-data --fix data/train
    """
    *lexicon, folder = map(Path, paths)
    data = open_data(folder, textgrids=True)
    is_plain = isinstance(data, ListedData)
    if is_plain and fix:
        raise AdaptError(f"--fix repairs a data directory's lists, and {folder} has none.")
    if is_plain or lexicon:
        _report(data, folder, *lexicon)
    if not is_plain:
        _check_lists(data, folder, fix)


def _report(data: DataDir, folder: Path, lexicon: Path | None = None) -> None:
    from adapt_tools.cli.outputs.corpus_report import speech_lines, word_lines
    from adapt_tools.folders.dictionaries import open_dictionary
    from adapt_tools.workflows.survey import measure_speech, spell_corpus

    dictionary = open_dictionary(lexicon) if lexicon else None
    spelling = spell_corpus(data, dictionary) if dictionary else None
    seconds, unusable = measure_speech(data)
    orphans = data.orphans if isinstance(data, PlainFolder) else []
    lines = list(speech_lines(data, seconds, unusable, orphans))
    if spelling:
        lines += word_lines(spelling, log.verbosity > 0)
    write_text("-", "".join(f"{line}\n" for line in lines))
    if not seconds:
        raise NothingProcessedError(f"No speech of {folder} can be used.")
    if spelling and dictionary:
        spelling.require_known(dictionary, str(lexicon))


def _check_lists(data: DataDir, folder: Path, fix: bool) -> None:
    check = DataCheck(data)
    if data.has("text"):
        _ = data.transcripts  # Reading them warns of odd spaces.
    for problem in check.problems + check.remarks:
        log.warning(problem)
    if check.problems and not fix:
        raise AdaptError(f"{folder} has {len(check.problems)} problems. --fix repairs them.")
    if fix and check.problems + check.remarks:
        check.repair()
        log.info(f"Repaired {folder}; the old files are in its .backup.")
    groups = group_by_speaker({key: data.utt2spk[key] for key in check.utterances})
    if [key for keys in groups.values() for key in keys] != check.utterances:
        log.warning(
            "The utterances sort differently from their speakers. That is no trouble here, but "
            "Kaldi's scripts need each utterance's key to start with its speaker's."
        )
    log.info(f"{folder} has {len(check.utterances)} utterances of {len(groups)} speakers.")
