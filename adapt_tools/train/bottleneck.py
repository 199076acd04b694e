"""Training a bottleneck network by cross-entropy. This is the only module that needs PyTorch."""

from collections.abc import Iterable
from copy import deepcopy
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from adapt_tools.arrays import Floats, Ints
from adapt_tools.errors import AdaptError
from adapt_tools.features.bottleneck import Bottleneck
from adapt_tools.io.streams.outputs import replacing

Batch = tuple[Floats, Ints]  # Spliced frames (frames, inputs), and their pdfs.

# The rate is halved after every epoch, from the first that lowers the held-out loss by less than
# this share, or from the last that leaves room for all the halvings.
_MIN_GAIN, _HALVINGS = 0.01, 3


class NetworkOptions(NamedTuple):
    """The options of train-bottleneck that decide the network."""

    context: int
    hidden_layers: int
    hidden_dim: int
    bottleneck_dim: int
    dropout: float
    warp: float
    num_ceps: int
    learning_rate: float
    batch_size: int
    max_epochs: int
    seed: int


class Score(NamedTuple):
    """The cross-entropy of a frame, and the share of frames whose pdf is the likeliest."""

    loss: float
    accuracy: float


class Trainer:
    """A network and its training by Adam, which keeps the epoch that is best on held-out speech.

    Hidden layers of rectifiers lead to the linear bottleneck, and one more to the pdfs.
    scales: (dim,), which give the features unit variance.
    device: as PyTorch names it, or "" for a GPU if there is one.
    """

    def __init__(
        self, options: NetworkOptions, scales: Floats, num_pdfs: int, device: str, num_threads: int
    ) -> None:
        torch.set_num_threads(num_threads)
        torch.set_flush_denormal(True)  # The moments of idle units decay, and would slow a CPU.
        torch.set_float32_matmul_precision("medium")  # Faster where the device has bfloat16.
        torch.manual_seed(options.seed)
        self._options, self.device = options, _find_device(device)
        self._scales = np.tile(scales, 2 * options.context + 1)
        sizes = len(self._scales), *[options.hidden_dim] * options.hidden_layers
        self.encoder = self._layers(*sizes, options.bottleneck_dim)
        classifier = self._layers(options.bottleneck_dim, options.hidden_dim, num_pdfs)
        self._network = torch.nn.Sequential(self.encoder, classifier).to(self.device)
        self._optimizer = torch.optim.Adam(self._network.parameters(), fused=True)
        self._best = deepcopy(self._network.state_dict())
        self.epochs, self._halvings, self._best_loss = 0, 0, float("inf")

    def _layers(self, *sizes: int) -> Any:
        layers = [torch.nn.Linear(sizes[0], sizes[1])]
        for inputs, outputs in pairwise(sizes[1:]):
            layers += [torch.nn.ReLU(), torch.nn.Dropout(self._options.dropout)]
            layers.append(torch.nn.Linear(inputs, outputs))
        return torch.nn.Sequential(*layers)

    @property
    def is_done(self) -> bool:
        return self.epochs >= self._options.max_epochs or self._halvings > _HALVINGS

    def run_epoch(
        self, training: Iterable[Batch], held_out: Iterable[Batch]
    ) -> tuple[Score, Score]:
        """Learn from each batch once, and return the scores of both sets."""
        self.epochs += 1
        torch.manual_seed(self._options.seed * 1000 + self.epochs)  # So a resumed run is the same.
        self._optimizer.param_groups[0]["lr"] = self._options.learning_rate / 2**self._halvings
        scores = self._run(training, learn=True), self._run(held_out, learn=False)
        if not np.isfinite(loss := scores[1].loss):
            raise AdaptError(f"The network diverged in epoch {self.epochs}. Lower --learning-rate.")
        is_late = self.epochs == self._options.max_epochs - _HALVINGS
        if self._halvings or is_late or loss > (1 - _MIN_GAIN) * self._best_loss:
            self._halvings += 1
        if loss < self._best_loss:
            self._best, self._best_loss = deepcopy(self._network.state_dict()), loss
        else:
            self._network.load_state_dict(self._best)
        return scores

    def _run(self, batches: Iterable[Batch], learn: bool) -> Score:
        self._network.train(learn)
        totals, count = torch.zeros(2, device=self.device), 0
        with torch.set_grad_enabled(learn):
            for feats, pdfs in batches:
                outputs = self._network(self.as_inputs(feats))
                targets = torch.tensor(pdfs, dtype=torch.long, device=self.device)
                loss = torch.nn.functional.cross_entropy(outputs, targets)
                if learn:
                    self._optimizer.zero_grad()
                    loss.backward()
                    self._optimizer.step()
                totals[0] += loss.detach() * len(pdfs)
                totals[1] += (outputs.max(1).indices == targets).sum()
                count += len(pdfs)
        return Score(*(totals / count).tolist())

    def as_inputs(self, feats: Floats) -> Any:
        """Make the tensor that `encoder` takes from spliced frames."""
        return torch.from_numpy(feats * self._scales).to(self.device)

    def export(self) -> Bottleneck:
        """Copy the layers up to the bottleneck, with the features' scales folded into the first."""
        layers = [
            torch.column_stack([layer.weight, layer.bias]).detach().cpu().numpy()
            for layer in self.encoder
            if isinstance(layer, torch.nn.Linear)
        ]
        layers[0][:, :-1] *= self._scales
        return Bottleneck(self._options.context, tuple(layers))

    def save(self, path: Path) -> None:
        """Write a checkpoint, between epochs."""
        progress = self.epochs, self._halvings, self._best_loss
        with replacing(path) as draft, draft.open("wb") as file:
            torch.save((self._best, self._optimizer.state_dict(), progress), file)

    def load(self, path: Path) -> None:
        self._best, optimizer, progress = torch.load(path, self.device, weights_only=True)
        self._network.load_state_dict(self._best)
        self._optimizer.load_state_dict(optimizer)
        self.epochs, self._halvings, self._best_loss = progress


def _find_device(name: str) -> Any:
    name = name or ("cuda" if torch.cuda.is_available() else "cpu")
    try:
        return torch.ones(1, device=name).device
    except (RuntimeError, AssertionError, ImportError) as error:
        cause = str(error).splitlines()[0][:200]
        raise AdaptError(f"PyTorch cannot use --device={name}: {cause}") from None
