from adapt_tools.cli.command import option, program
from adapt_tools.io.corpus.data_dir import group_by_speaker
from adapt_tools.io.kaldi.codecs import TOKEN
from adapt_tools.io.kaldi.tables import read_map
from adapt_tools.io.streams.outputs import write_text


@program("<reference-rspecifier> <hypothesis-rspecifier>")
@option("utt2spk", "", "Rspecifier of each utterance's speaker, to score each speaker too.")
@option("compare", "", "Rspecifier of another system's hypotheses, for the matched-pairs test.")
@option("glm", "", "File of NIST's rules for spelling variants. Hesitations become optional.")
def command(reference: str, hypothesis: str, *, utt2spk: str, compare: str, glm: str) -> None:
    """Print the word error rate, with its 95% bootstrap interval.

    An utterance with no hypothesis counts as deleted.

    e.g.: adapt-tools score --compare=ark:baseline.txt ark:data/test/text ark:adapted.txt
    """
    from adapt_tools.decode.error_rates import count_errors, interval, matched_pairs
    from adapt_tools.decode.transcripts import References

    truth = References(reference, glm)
    references, hypotheses = truth.words, truth.read_hypotheses(hypothesis)
    errors, margin = count_errors(references, hypotheses), interval(references, hypotheses)
    lines = [
        errors.summary,
        f"%SER {errors.ser:.2f} [ {errors.wrong_utterances} / {errors.utterances} ]",
        f"95% interval of the WER: {max(errors.wer - margin, 0):.2f} to {errors.wer + margin:.2f}",
    ]
    if compare:
        others = truth.read_hypotheses(compare)
        test = matched_pairs(references, others, hypotheses)
        lines.append(
            f"Against {count_errors(references, others).wer:.2f} in {compare}: "
            f"z = {test.z:.3f}, p = {test.p:.3g} over {test.segments} segments"
        )
    for speaker, keys in group_by_speaker(read_map(utt2spk, TOKEN) if utt2spk else {}).items():
        if spoken := {key: references[key] for key in keys if key in references}:
            lines.append(f"{speaker} {count_errors(spoken, hypotheses).summary}")
    write_text("-", "\n".join([*lines, ""]))
