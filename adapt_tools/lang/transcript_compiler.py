"""From a transcript in words to the graph that aligns it, with a reason where there is none."""

from collections import Counter
from collections.abc import Sequence

from adapt_tools import log
from adapt_tools.io.fst import Fst
from adapt_tools.lang.graphs import TranscriptGraphs
from adapt_tools.models.contexts import TiedStates
from adapt_tools.models.lang import Lang
from adapt_tools.models.model import Model
from adapt_tools.models.tree import Tree


class TranscriptCompiler:
    """Makes the graph of a transcript. A word that the lexicon lacks becomes the oov word."""

    def __init__(
        self, lang: Lang, tree: str, model: Model, transition_scale: float, self_loop_scale: float
    ) -> None:
        lang.check_model(model.transitions, model.name)
        tied = TiedStates(Tree.from_file(tree), model.transitions, model.name)
        costs = model.transitions.costs(transition_scale, self_loop_scale)
        self._lang, self._graphs = lang, TranscriptGraphs(lang.lexicon("L.fst"), tied, costs)
        self._unknown: Counter[str] = Counter()

    def compile(self, words: Sequence[str]) -> Fst | str:
        """The graph, or why there is none."""
        lang = self._lang
        absent = [word for word in words if word not in lang.words]
        if absent and lang.oov is None:
            return f"the lexicon lacks its word {absent[0]}, and {lang.path} has no oov word"
        self._unknown.update(absent)
        graph = self._graphs.compile([lang.words.get(word, lang.oov or 0) for word in words])
        return graph or "one of its words has no pronunciation. Does it have <s> or </s>?"

    def warn_of_unknown_words(self) -> None:
        if unknown := self._unknown:
            commonest = " ".join(word for word, _ in unknown.most_common(5))
            log.warning(f"{unknown.total()} words are not in the lexicon, such as: {commonest}")
