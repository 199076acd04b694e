from typing import Any

from adapt_tools.cli.command import program
from adapt_tools.cli.loops.rescoring import OLD_ACOUSTIC_SCALE, USAGE, rescore_lattices
from adapt_tools.cli.tables.scorers import SCORING_OPTIONS, load_model


@program(USAGE)
@OLD_ACOUSTIC_SCALE
@SCORING_OPTIONS
def command(name: str, lattices: str, feats: str, output: str, **options: Any) -> None:
    """Give lattices the acoustic costs of any model, under any adaptation.

    e.g.: adapt-tools rescore-lattices --utt2spk=ark:utt2spk --mllr=ark:mllr.ark \\
            final.mdl ark:old.lats scp:feats.scp ark:new.lats
    """
    rescore_lattices(load_model(name, options), lattices, feats, output, **options)
