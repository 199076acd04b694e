"""Choosing the features that a new model is trained on."""

from collections import Counter
from contextlib import suppress

from adapt_tools.errors import AdaptError
from adapt_tools.features.audio import Recording
from adapt_tools.features.mfcc import Mfcc
from adapt_tools.features.plp import read_feature_options
from adapt_tools.features.raw import FrontEnd
from adapt_tools.folders.kaldi import recorded_feature_options
from adapt_tools.folders.model import parse_frame_shift
from adapt_tools.io.corpus.data_dir import DataDir

_USUAL_RATE = 16000
_RECORDINGS_TO_ASK = 20


def choose_front_end(data: DataDir, mfcc_config: str) -> FrontEnd:
    """Prefer features whose options are known, since a model without them cannot take audio."""
    has_audio, recorded = data.has("wav.scp"), recorded_feature_options(data.path)
    if mfcc_config:
        mfcc, from_audio = read_feature_options(mfcc_config), has_audio
    elif data.find_feats() and recorded:
        mfcc, from_audio = read_feature_options(str(recorded)), False
    elif has_audio:
        rate = min(_commonest_rate(data), _USUAL_RATE)
        mfcc, from_audio = Mfcc(sample_frequency=float(rate), use_energy=False), True
    else:
        shifts = list(data.lines("frame_shift")) if data.has("frame_shift") else []
        return FrontEnd(None, False, parse_frame_shift(shifts, 1.0, data.path / "frame_shift"))
    return FrontEnd(mfcc, from_audio, mfcc.seconds_per_frame)


def _commonest_rate(data: DataDir) -> int:
    locations, rates = (
        [x for x in data.lines("wav.scp").values() if x not in ("", "-")],
        Counter[int](),
    )
    for location in locations[:: len(locations) // _RECORDINGS_TO_ASK + 1]:
        # An unreadable recording is named when its features are made.
        with suppress(AdaptError), Recording.open(location) as recording:
            rates[recording.rate] += 1
    return rates.most_common(1)[0][0] if rates else _USUAL_RATE
