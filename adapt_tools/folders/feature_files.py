"""Finding and reading the files that say how features were made, as Kaldi's scripts leave them."""

from pathlib import Path

from adapt_tools.features.bottleneck import NETWORK_FILE, Bottleneck
from adapt_tools.features.cepstra import Cepstra
from adapt_tools.features.extractor import check_appendable
from adapt_tools.features.front_end import CEPSTRA_FILES, FEATURE_FILES, PITCH_FILE, Extractors
from adapt_tools.features.pitch import Pitch
from adapt_tools.io.streams.outputs import copy_file


def find_data_options(data: Path) -> Path | None:
    """Find the options of a data directory's cepstra, which make_mfcc.sh leaves in conf/."""
    candidates = (folder / name for folder in (data, data / "conf") for name in CEPSTRA_FILES)
    return next((path for path in candidates if path.is_file()), None)


def find_model_options(model: Path) -> Path | None:
    """Find the options of the cepstra in a model folder, or else in the recipe that holds it."""
    confs = []
    for folder in (model.resolve(), model.absolute()):
        # Recipes keep their models under exp/. Any higher, a conf/ may be another recipe's.
        above = [folder, *folder.parents]
        recipes = above[:3] + [x.parent for x in above if x.name.startswith("exp")][:1]
        confs += [recipe / "conf" for recipe in recipes]
    candidates = [model / name for name in CEPSTRA_FILES]
    candidates += (conf / name for name in CEPSTRA_FILES for conf in confs)
    return next((path for path in candidates if path.is_file()), None)


def with_appended(cepstra: Cepstra, folder: Path) -> Extractors:
    """Add to the cepstra the pitch and the network that a folder records, if any."""
    pitch = bottleneck = None
    if (path := folder / PITCH_FILE).is_file():
        pitch = Pitch.from_file(str(path))
        check_appendable(cepstra, pitch, str(path))
    if (path := folder / NETWORK_FILE).is_file():
        bottleneck = Bottleneck.from_file(str(path))
    return Extractors(cepstra, pitch, bottleneck)


def copy_feature_files(options: Path | None, out: Path) -> None:
    """Record in `out` the options of some cepstra and what is beside them, and nothing else."""
    for name in FEATURE_FILES:
        (out / name).unlink(missing_ok=True)
    if options:
        for path in (options, options.with_name(PITCH_FILE), options.with_name(NETWORK_FILE)):
            if path.is_file():
                copy_file(path, out / path.name)
