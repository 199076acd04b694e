from typing import Any

from adapt_tools.adapt.speaker import SpeakerAdapter
from adapt_tools.cli.command import program
from adapt_tools.cli.estimation import KALDI_OPTIONS, SPK2UTT, cmllr_options, estimate_from_features
from adapt_tools.cli.threads import NUM_THREADS, threaded_map
from adapt_tools.models.model import Model


@program("<model-in> <feature-rspecifier> <gpost-rspecifier> <transform-wspecifier>")
@SPK2UTT
@KALDI_OPTIONS
@NUM_THREADS
def command(model_name: str, *tables: str, spk2utt: str, num_threads: int, **fmllr: Any) -> None:
    """Estimate fMLLR transforms from Gaussian posteriors.

    e.g.: gmm-est-fmllr-gpost --spk2utt=ark:spk2utt final.mdl scp:feats.scp ark:1.gpost ark:trans.1
    """
    model = Model.from_file(model_name)
    chosen = cmllr_options(model, **fmllr)
    with threaded_map(num_threads) as mapper:
        adapter = SpeakerAdapter(model, mapper=mapper)
        estimate_from_features(model, adapter, chosen, tables, spk2utt, gaussian=True)
