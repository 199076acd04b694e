"""A model as one speaker sees it, under any mix of adaptations."""

from dataclasses import replace

import numpy as np

from adapt_tools.adapt import offsets, transforms
from adapt_tools.adapt.adaptation import UNADAPTED, Adaptation
from adapt_tools.adapt.mean_transforms import transform_means, weights_as_transforms
from adapt_tools.arrays import Floats, Ints, Reals, unique_rows, with_ones
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.models.gmm import DiagGmms, LazyLikelihoods
from adapt_tools.models.intersection import gmms_at, split_pdfs
from adapt_tools.models.model import Model
from adapt_tools.models.sgmm import Sgmm, SpeakerSgmm


class AdaptedModel:
    """Scores features with a model after one speaker's adaptation.

    pdf_classes: the regression class of each pdf, shape (pdfs,).
    """

    def __init__(self, model: Model, pdf_classes: Ints, adaptation: Adaptation = UNADAPTED) -> None:
        self.adaptation = adaptation
        self._model = model
        self._pdf_classes = pdf_classes
        self._transforms: list[Reals] = []
        if adaptation.cmllr is not None:
            self._transforms = np.split(adaptation.cmllr, len(adaptation.cmllr) // model.dim)
        self.densities: DiagGmms | SpeakerSgmm
        if model.is_sgmm:
            sgmm = apply_sva(model.sgmm, pdf_classes, adaptation.sva)
            if adaptation.map is not None:
                sgmm = offsets.apply_to_sgmm(sgmm, adaptation.map)
            self.densities = SpeakerSgmm(sgmm, adaptation.spk_vecs)
        else:
            self.densities = adapt_means(model, adaptation)
            if adaptation.map is not None:
                self.densities = offsets.apply_to_gmms(self.densities, adaptation.map)

    def as_model(self) -> Model:
        """Make a plain Kaldi model with all of the adaptation but CMLLR, which acts on the
        features.
        """
        densities = self.densities
        if isinstance(densities, SpeakerSgmm):
            return Model(self._model.transitions, densities.without_speaker_subspace())
        return Model(self._model.transitions, densities)

    def features(self, feats: Floats, class_index: int) -> Floats:
        """Apply the CMLLR transform of one regression class to features (frames, dim)."""
        if not self._transforms:
            return feats
        return transforms.apply(self._transforms[class_index % len(self._transforms)], feats)

    def gaussian_posteriors(self, feats: Floats, post: Posteriors) -> tuple[Posteriors, float]:
        """Divide posteriors on pdfs among the pdfs' Gaussians, given adapted features.

        The second result is the log-likelihood of the frames, weighted by their posteriors.
        """
        space, point = self._model.space, self.adaptation.cat
        if space is None or point is None or post.contexts is None:
            return self.densities.gaussian_posteriors(feats, post)
        # The trees' whole intersection can be vast, so make only the part that these frames use.
        leaves = space.leaves(post.contexts)[post.frames]
        cells, ids = unique_rows(np.column_stack([post.ids, leaves]))
        gmms = gmms_at(split_pdfs(self._model, cells), point)
        gpost, loglike = gmms.gaussian_posteriors(feats, post._replace(ids=ids))
        return gpost._replace(ids=post.ids), loglike

    def log_likelihoods(
        self, feats: Floats, selection: Ints | None = None, pdfs: Ints | None = None
    ) -> Floats:
        """Compute log p(A x + b | pdf) + log|det A|, with the transform of each pdf's class.

        The result has shape (frames, pdfs), for all pdfs unless `pdfs` lists some. `selection` is
        an SGMM's Gaussian selection.
        """
        if not self.has_cmllr_classes:
            return self._score(feats, selection, pdfs, 0)
        if pdfs is None:
            pdfs = np.arange(len(self._pdf_classes), dtype=np.int32)
        classes = self._pdf_classes[pdfs]
        parts = [
            self._score(feats, selection, pdfs[classes == index], index)
            for index in range(len(self._transforms))
        ]
        return np.hstack(parts).take(np.argsort(np.argsort(classes, kind="stable")), 1)

    @property
    def has_cmllr_classes(self) -> bool:
        return len(self._transforms) > 1

    @np.errstate(over="ignore", invalid="ignore")
    def lazy_likelihoods(
        self, feats: Floats, selection: Ints | None, pdfs: Ints
    ) -> LazyLikelihoods:
        """Leave `log_likelihoods` for a search to compute. CMLLR must have at most one class."""
        adapted, shift = np.ascontiguousarray(self.features(feats, 0)), self._log_determinant(0)
        if isinstance(self.densities, SpeakerSgmm):
            return self.densities.lazy_likelihoods(adapted, pdfs, shift, selection)
        return self.densities.lazy_likelihoods(adapted, pdfs, shift)

    @np.errstate(over="ignore", invalid="ignore")
    def entry_log_likelihoods(self, feats: Floats, post: Posteriors) -> Floats:
        """Compute log-likelihoods for only the frame and pdf of each entry of the posteriors."""
        loglikes = np.empty(len(post.ids), np.float32)
        num_classes = max(len(self._transforms), 1)
        classes = self._pdf_classes[post.ids] % num_classes
        for index in range(num_classes):
            chosen = classes == index
            _, scores = self.densities.score_entries(
                self.features(feats, index), post.select(chosen)
            )
            loglikes[chosen] = scores + self._log_determinant(index)
        return loglikes

    def _log_determinant(self, index: int) -> float:
        if not self._transforms:
            return 0.0
        return transforms.log_determinant(self._transforms[index], self._model.dim)

    @np.errstate(over="ignore", invalid="ignore")  # An absurd transform shows in the result.
    def _score(
        self, feats: Floats, selection: Ints | None, pdfs: Ints | None, index: int
    ) -> Floats:
        adapted = self.features(feats, index)
        if isinstance(self.densities, SpeakerSgmm):
            loglikes = self.densities.log_likelihoods(adapted, pdfs, selection)
        else:
            loglikes = self.densities.log_likelihoods(adapted, pdfs)
        if self._transforms:
            loglikes += self._log_determinant(index)
        return loglikes


def apply_sva(sgmm: Sgmm, pdf_classes: Ints, transform: Reals | None) -> Sgmm:
    """Replace each substate's v by A v + b, with the transform of its class."""
    if transform is None:
        return sgmm
    mapped = (with_ones(sgmm.vectors) @ transform.T).reshape(
        len(sgmm.vectors), -1, sgmm.subspace_dim
    )
    classes = sgmm.substates.of_pdfs(pdf_classes) % mapped.shape[1]
    return replace(sgmm, vectors=mapped[np.arange(len(mapped)), classes])


def adapt_means(model: Model, adaptation: Adaptation) -> DiagGmms:
    """Apply a speaker's MLLR transforms or cluster weights to the means of a GMM.

    In a language space whose trees have not been intersected, the means depend on each frame's
    context. The result is then the bias cluster, and `AdaptedModel.gaussian_posteriors` does the
    rest.
    """
    if adaptation.cat is not None and model.space:
        return model.gmms if model.space.pdf_leaves is None else gmms_at(model, adaptation.cat)
    if adaptation.cat is not None:
        clusters, tree = model.require_clusters()
        transforms: Reals = weights_as_transforms(
            adaptation.cat, clusters.mllr[:, : tree.num_leaves]
        )
    elif adaptation.mllr is not None:
        transforms = adaptation.mllr.reshape(-1, model.dim, model.dim + 1)
    else:
        return model.gmms
    return model.gmms.with_means(transform_means(model.gmms, model.regression_tree, transforms))
