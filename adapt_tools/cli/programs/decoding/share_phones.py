from pathlib import Path

from adapt_tools import log
from adapt_tools.cli.command import option, program
from adapt_tools.errors import AdaptError
from adapt_tools.folders.dictionaries import open_dictionary
from adapt_tools.lang import phonetics
from adapt_tools.lang.dictionary import Dictionary, Entry

_POOLED = "pooled"


@program("<out-dir> <language=dict-dir>...")
@option("alphabet", "ipa", "That of the phones.", ("ipa", "x-sampa"))
@option("like", "", "A dictionary whose phones are to be used. Others become the nearest of them.")
def command(output: str, *named: str, alphabet: str, like: str) -> None:
    """Give several languages' dictionaries one set of phones, with questions about attributes.

    Writes a folder for each language, and the folder pooled, whose words are language:word.

    e.g.: adapt-tools share-phones --alphabet=x-sampa data/dict lao=lao/dict zulu=zulu/dict
    """
    languages: dict[str, Dictionary] = {}
    for name, _, folder in (argument.partition("=") for argument in named):
        if not folder or "/" in name or name in ("", ".", "..", _POOLED, *languages):
            raise AdaptError(
                f"Give each language as NAME=DIR, with a name of its own, not '{name}'."
            )
        languages[name] = open_dictionary(Path(folder))
        if languages[name].sentence_odds:
            log.warning(f"The probabilities of silence in {folder} are not carried over.")

    def described(*dictionaries: Dictionary) -> dict[str, frozenset[str]]:
        phones = sorted(
            {p for language in dictionaries for row in language.nonsilence for p in row}
        )
        spell = phonetics.from_x_sampa if alphabet == "x-sampa" else str
        return {phone: phonetics.attributes(spell(phone)) for phone in phones}

    phones = described(*languages.values())
    obscure = [phone for phone, features in phones.items() if not features]
    if like:
        shared = open_dictionary(Path(like))._replace(sentence_odds=None)
        known = described(shared)
        if lost := [phone for phone in obscure if phone not in known]:
            raise AdaptError(
                f"{like} lacks the phone {lost[0]}, and as it is not {alphabet}, no similar one "
                "can stand for it. Change it in the lexicon, or see --alphabet."
            )
        new = {p: phonetics.nearest(phones[p], known.items()) for p in phones if p not in known}
        if new:
            pairs = ", ".join(f"{phone} becomes {near}" for phone, near in new.items())
            log.warning(f"{like} lacks {len(new)} phones: {pairs}.")
    else:
        if obscure:
            log.warning(f"These phones are not {alphabet}, so are in no class: {' '.join(obscure)}")
        shared, new = _share(list(languages.values()), phones), {}

    pooled = []
    for name, language in languages.items():
        if extra := {p for row in language.silence for p in row}.difference(*shared.silence):
            raise AdaptError(f"{name} has the silence phone {min(extra)}, which {like} lacks.")
        entries = (
            e._replace(phones=tuple(new.get(p, p) for p in e.phones)) for e in language.entries
        )
        kept = list(dict.fromkeys(entries))
        shared._replace(entries=kept).to_folder(Path(output, name))
        pooled += [entry._replace(word=f"{name}:{entry.word}") for entry in kept]
    unknown = Entry("<UNK>", ("SPN" if ["SPN"] in shared.silence else shared.optional_silence,))
    shared._replace(entries=[unknown, *pooled]).to_folder(Path(output, _POOLED))
    log.info(
        f"The languages share {len(shared.nonsilence)} phones, in {len(shared.questions)} classes."
    )


def _share(languages: list[Dictionary], phones: dict[str, frozenset[str]]) -> Dictionary:
    silence = list(
        dict.fromkeys(p for language in languages for row in language.silence for p in row)
    )
    if both := set(silence) & set(phones):
        raise AdaptError(f"The phone {min(both)} is silence in one language and speech in another.")
    questions = [silence, *phonetics.classes(phones)]
    rows = [[phone] for phone in silence], [[phone] for phone in phones]
    return Dictionary([], *rows, languages[0].optional_silence, questions)
