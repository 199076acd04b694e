"""From a dictionary and transcribed speech to a model that carries all that it needs."""

from collections import Counter
from contextlib import suppress
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from adapt_tools import log
from adapt_tools.errors import AdaptError
from adapt_tools.features.pipeline import FeaturePipeline
from adapt_tools.folders import mfa_metadata
from adapt_tools.folders.dictionaries import is_lang, open_dictionary
from adapt_tools.folders.guesses import guess_unknown, words_are_fixed
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.corpus.relabelled import ByVoice
from adapt_tools.io.corpus.speaker_files import format_speaker_files
from adapt_tools.io.corpus.tsv import format_tsv
from adapt_tools.io.kaldi.reader import encode
from adapt_tools.io.streams.digests import digest
from adapt_tools.io.streams.inputs import split_offset
from adapt_tools.jobs import Jobs, Parallelism
from adapt_tools.lang.dictionary import Dictionary
from adapt_tools.lang.lang_folder import LangOptions, write_lang
from adapt_tools.lang.unknown_words import describe_unknown
from adapt_tools.models.lang import Lang
from adapt_tools.tally import Tally
from adapt_tools.train.pronunciations import with_probabilities
from adapt_tools.train.schedule import (
    GMM_STAGES,
    SGMM_STAGE,
    Stage,
    format_schedule,
    read_schedule,
    sized,
)
from adapt_tools.workflows.speaker_finding import SpeakerOptions, open_speech, suggest_grouping
from adapt_tools.workflows.survey import RARE_PHONE, Spelling, letter_dictionary, spell_corpus
from adapt_tools.workflows.training import aligning
from adapt_tools.workflows.training.corpus import Corpus, load_corpus, nothing_left
from adapt_tools.workflows.training.destination import Destination
from adapt_tools.workflows.training.front_end import choose_front_end
from adapt_tools.workflows.training.gmm_stage import alignment_model
from adapt_tools.workflows.training.ladder import Ladder
from adapt_tools.workflows.training.long_recordings import unused_stretches, with_turns


class TrainOptions(NamedTuple):
    """The options of `train` that decide the model."""

    num_leaves: int = 0
    num_gauss: int = 0
    sgmm: bool = False
    schedule: str = ""
    mfcc_config: str = ""
    channel: int = -1
    speakers: str = "given"
    num_speakers: int = 0
    guesses: str = ""
    g2p: str = ""
    pitch: bool = False

    def stages(self) -> list[Stage]:
        """List the stages, as yet without the sizes that follow from the amount of speech."""
        stages = read_schedule(self.schedule) if self.schedule else list(GMM_STAGES)
        return [*stages, SGMM_STAGE] if self.sgmm and stages[-1].type != "sgmm" else stages


class Summary(NamedTuple):
    """What a user should know of a training run. `TrainResult` explains the fields."""

    hours: float
    num_utterances: int
    num_speakers: int
    left_out: dict[str, str]
    unknown_words: dict[str, int]
    rare_phones: dict[str, int]


def train(
    lexicon: Path | None, data_dir: Path, out: Path, options: TrainOptions, parallelism: Parallelism
) -> Summary:
    """Train a model and write it to `out`, going on from an unfinished run of the same inputs.

    lexicon: None takes the letters of the words for their phones.
    """
    from adapt_tools.reports.plots import likelihoods  # Now, in case its library is missing.

    stages, destination = options.stages(), Destination(out)
    who = SpeakerOptions(options.speakers, options.num_speakers, options.channel)
    given = open_dictionary(lexicon) if lexicon else None
    given_lang = lexicon if lexicon and is_lang(lexicon) else None
    if given_lang and options.guesses:
        raise words_are_fixed(given_lang)
    choose = partial(choose_front_end, mfcc_config=options.mfcc_config, pitch=options.pitch)
    found = open_speech(data_dir, who, choose, transcribed=True)
    suggest_grouping(found)
    # With no model yet, nothing can share a conversation's words among its turns.
    data, turns = (found.uncut(), found.turns) if isinstance(found, ByVoice) else (found, {})
    front_end, pipeline = choose(data), FeaturePipeline()
    if destination.is_archive:
        pipeline = mfa_metadata.pipeline_for(front_end.extractors)
        if stages[-1].type == "sgmm":
            raise AdaptError("An MFA archive cannot hold an SGMM. Name a folder for the model.")
    if not front_end.extractors:
        log.warning(
            f"Nothing says how the features of {data.path} were made, so the model cannot take "
            "audio without --mfcc-config. Give that option here, and the model will carry it."
        )
    dictionary = given or letter_dictionary(data)
    if options.guesses:
        unknown, entries = spell_corpus(data, dictionary).unknown, dictionary.with_oov().entries
        guessed = guess_unknown(unknown, entries, Path(options.guesses), options.g2p)
        dictionary = dictionary._replace(entries=[*dictionary.entries, *guessed])
    spelling = _spell(data, dictionary, str(lexicon or "The dictionary of letters"))
    dictionary = dictionary if given_lang else dictionary.with_oov()
    jobs, work = Jobs(parallelism, destination.work / "log"), destination.work.absolute()
    settings = stages, options[:2], front_end, parallelism.nj, dictionary, spelling.texts, turns

    with destination.working(_fingerprint(settings, data, given_lang)):
        lang = Lang(given_lang) if given_lang else _spoken_lang(dictionary, spelling, work / "lang")
        corpus, unusable = load_corpus(
            lang, data, spelling.texts, front_end.to_compute, pipeline, work / "feats", jobs
        )
        unusable |= spelling.untranscribed
        if not corpus.utterances:
            raise nothing_left(unusable)
        _warn_of_left_out(unusable)
        minutes = corpus.num_frames * front_end.frame_shift / 60
        stages = sized(stages, minutes, options.num_leaves, options.num_gauss)

        ladder = Ladder(with_turns(corpus, turns), front_end, pipeline, work)
        gmm_stages = [stage for stage in stages if stage.type != "sgmm"]
        for stage in gmm_stages:
            ladder.climb(stage)
        kept, system = ladder.screen(corpus, gmm_stages[-1].beam)
        _warn_of_left_out(ladder.left_out)
        first_pass = alignment_model(kept, system, gmm_stages[-1].smoothing)
        gmm, sgmm = system.trained(lang, first_pass, front_end.extractors), None
        arguments = lang, system.model.transitions, system.view
        counts = sum(kept.each("prons", aligning.count_junctions, *arguments), Counter())
        if stages[-1].type == "sgmm":
            sgmm = ladder.climb(stages[-1]).trained(lang, None, front_end.extractors)

        used = {utterance.source or utterance.key for utterance in kept.utterances}
        sources = {key: origin.key for key, origin in found.origins.items()}
        speakers = {name for key, name in found.utt2spk.items() if sources.get(key, key) in used}
        summary = Summary(
            kept.num_frames * front_end.frame_shift / 3600,
            len(used),
            len(speakers),
            dict(sorted((unusable | ladder.left_out).items())),
            dict(spelling.unknown.most_common()),
            spelling.rare_phones,
        )
        curves = [(stage.type, system.loglikes) for stage, system in zip(stages, ladder.systems)]
        reports = {
            "schedule": format_schedule(stages),
            "left_out.tsv": format_tsv([("utterance", "reason"), *summary.left_out.items()]),
            "unused.tsv": _report_unused(corpus, kept, front_end.frame_shift),
            "oovs.txt": format_tsv(summary.unknown_words.items()),
            "likelihood.svg": likelihoods(curves),
            **format_speaker_files(found),
        }
        destination.write(gmm, sgmm, with_probabilities(dictionary, counts), reports)
    return summary


def _spell(data: DataDir, dictionary: Dictionary, name: str) -> Spelling:
    spelling = spell_corpus(data, dictionary)
    spelling.require_known(dictionary, name)
    if spelling.unknown:
        lacking = describe_unknown(spelling.unknown, spelling.counts.total())
        log.warning(f"{name} lacks {lacking}. They are trained as noise.")
    if spelling.rare_phones and spelling.texts:
        log.warning(
            f"These phones occur fewer than {RARE_PHONE} times, so the model will hardly know "
            f"them: {spelling.describe_rare_phones()}."
        )
    return spelling


def _spoken_lang(dictionary: Dictionary, spelling: Spelling, folder: Path) -> Lang:
    """Write a lang directory of only the corpus's words, since a dictionary may have far more."""
    oov = dictionary.oov
    entries = [x for x in dictionary.entries if x.word in spelling.counts or x.word == oov]
    write_lang(folder, dictionary._replace(entries=entries), LangOptions(oov))
    return Lang(folder)


def _warn_of_left_out(reasons: dict[str, str]) -> None:
    tally = Tally()
    for key in sorted(reasons):
        tally.skip(key, reasons[key])


def _report_unused(whole: Corpus, kept: Corpus, frame_shift: float) -> str:
    stretches = list(unused_stretches(whole, kept))
    if stretches:
        minutes = sum(end - start for _, start, end in stretches) * frame_shift / 60
        log.info(
            f"Left out {minutes:.1f} minutes of the long recordings, which are pauses or do not "
            "fit their transcripts. See unused.tsv."
        )
    rows = ((key, *(f"{x * frame_shift:.2f}" for x in (a, b))) for key, a, b in stretches)
    return format_tsv([("utterance", "start", "end"), *rows])


def _fingerprint(settings: object, data: DataDir, lang: Path | None) -> str:
    """Hash all that the model depends on. Audio and features count by their sizes and dates."""
    lists = [name for name in ("wav.scp", "feats.scp", "cmvn.scp") if data.has(name)]
    locations = [location for name in lists for location in data.lines(name).values()]
    files = {split_offset(location.partition("[")[0])[0] for location in locations} | set(locations)
    files |= set(map(str, data.path.glob("*.ark")))
    if lang:
        files |= {str(path) for path in lang.rglob("*") if path.is_file()}
    stamps = []
    for name in sorted(files):
        with suppress(OSError, ValueError):  # A command has none.
            status = Path(name).stat()
            stamps.append((status.st_size, status.st_mtime_ns))
    parts = version("adapt-tools"), settings, data.utt2spk, data.segments, locations, stamps
    return digest(encode(repr(part)) for part in parts).hex()
