from pathlib import Path
from typing import Any

from adapt_tools import log
from adapt_tools.cli.command import COUNT, POSITIVE, REAL, option, program
from adapt_tools.cli.options.threads import NUM_THREADS
from adapt_tools.errors import AdaptError
from adapt_tools.features.bottleneck import NETWORK_FILE
from adapt_tools.io.corpus.recordings import open_data


@program("<data-dir> <ali-dir> <network-dir>")
@option("context", 7, "Frames spliced on each side.", COUNT)
@option("hidden-layers", 3, "Layers before the bottleneck. One more follows it.", POSITIVE)
@option("hidden-dim", 512, "Units in each of those.", POSITIVE)
@option("bottleneck-dim", 26, "Number of bottleneck features.", POSITIVE)
@option("dropout", 0.1, "Share of the hidden units that each frame is trained without.", REAL)
@option("warp", 0.0, "Standard deviation of random frequency warps, such as 0.03.", REAL)
@option("num-ceps", 13, "The first features, from C0, which --warp takes for cepstra.", POSITIVE)
@option("learning-rate", 0.001, "Adam's, until the held-out loss stops falling.", REAL)
@option("batch-size", 512, "Frames in each step.", POSITIVE)
@option("max-epochs", 20, "Most passes through the data.", POSITIVE)
@option("held-out", 0.1, "Share of each language's speakers that decides when to stop.", REAL)
@option("seed", 0, "For the first weights, and the order of the frames.", COUNT)
@option("device", "", "As PyTorch names it, such as cpu or cuda:1. By default, a GPU if any.")
@NUM_THREADS
def command(
    data_dir: str,
    ali_dir: str,
    out: str,
    *,
    held_out: float,
    device: str,
    num_threads: int,
    **given: Any,
) -> None:
    """Train a bottleneck network to tell apart the pdfs of a model's alignments.

    <data-dir> has features, and may pool several languages, as its utt2lang says. The result is
    <network-dir>/bottleneck.net, for append-bottleneck. Run it again to resume. It needs PyTorch.

    e.g.: adapt-tools train-bottleneck data/train exp/tri1_ali exp/net
    """
    from adapt_tools.train.bottleneck import NetworkOptions
    from adapt_tools.workflows.training.network import train_network

    options = NetworkOptions(**given)
    if not (0 < held_out < 1 and 0 <= options.dropout < 1 and 0 < options.learning_rate < 1):
        raise AdaptError("--held-out, --dropout and --learning-rate must lie between 0 and 1.")
    if not 0 <= options.warp <= 0.2:
        raise AdaptError("--warp must lie between 0 and 0.2.")
    if max(options.context, options.hidden_layers) > 99 or options.seed >= 2**32:
        raise AdaptError("--context and --hidden-layers must be under 100, and --seed under 2^32.")
    if max(options.hidden_dim, options.bottleneck_dim) > 16384:
        raise AdaptError("--hidden-dim and --bottleneck-dim must be at most 16384.")
    data = open_data(Path(data_dir))
    train_network(data, Path(ali_dir), Path(out), options, held_out, device, num_threads)
    log.info(f"Wrote {Path(out) / NETWORK_FILE}.")
