"""Time and memory with ten times the data: libri train, which then has 37 hours."""

import shlex

from adapt_tools.io.kaldi.codecs import TOKENS
from adapt_tools.io.kaldi.tables import write_map
from tests.benchmarks.measure import BIN, measure


def run(task_of, repeats):
    """The copies have new keys, and stream through pipes, whose time is counted too."""
    task = task_of("libri")
    work, copy = task.work, f"{shlex.quote(str(BIN / 'adapt-tools'))} copy-table"

    def inputs(copies, merged=False):
        for name in ("feats", "post"):
            lines = (work / f"{name}.scp").read_text().splitlines(keepends=True)
            (work / name).write_text("".join(f"{n}-{x}" for n in range(copies) for x in lines))
        known, speakers = {line.split()[0] for line in lines}, {}
        for n in range(copies):
            for speaker, keys in task.data.spk2utt.items():
                merged_keys = speakers.setdefault("all" if merged else f"{n}-{speaker}", [])
                merged_keys += [f"{n}-{key}" for key in keys if key in known]
        write_map(f"ark:{work}/spk2utt", TOKENS, speakers)
        feats = f"ark,s,cs:{copy} scp:{work}/feats ark:- |"
        post = f"ark,s,cs:{copy} --type=post scp:{work}/post ark:- |"
        return [f"--spk2utt=ark:{work}/spk2utt", task.model, feats, post, "ark:/dev/null"]

    for label, command, merged in [
        ("est-cmllr", [BIN / "est-cmllr"], False),
        ("est-cmllr, all in one speaker", [BIN / "est-cmllr"], True),
        ("acc-train-stats", [BIN / "adapt-tools", "acc-train-stats", "--labels=post"], False),
    ]:
        one, ten = (measure([*command, *inputs(copies, merged)]) for copies in (1, 10))
        print(
            f"{label}: {one.cpu:.1f} s and {one.megabytes:.0f} MB; ten times over, {ten.cpu:.1f} s "
            f"({ten.cpu / one.cpu:.1f} times) and {ten.megabytes:.0f} MB "
            f"({ten.megabytes / one.megabytes - 1:+.0%})",
            flush=True,
        )
