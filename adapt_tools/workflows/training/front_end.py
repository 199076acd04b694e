"""Choosing the features that a new model is trained on."""

from collections import Counter
from contextlib import suppress

from adapt_tools.errors import AdaptError
from adapt_tools.features.audio import Recording
from adapt_tools.features.front_end import Extractors, FrontEnd, read_cepstra
from adapt_tools.features.mfcc import Mfcc
from adapt_tools.features.pitch import Pitch
from adapt_tools.folders.feature_files import find_data_options, with_appended
from adapt_tools.folders.model import parse_frame_shift
from adapt_tools.io.corpus.data_dir import DataDir

_USUAL_RATE = 16000
_RECORDINGS_TO_ASK = 20


def choose_front_end(data: DataDir, mfcc_config: str, pitch: bool = False) -> FrontEnd:
    """Prefer features whose options are known, since a model without them cannot take audio.

    pitch: whether they must have pitch. Stored features that lack it are then computed anew.
    """
    front_end = _usual_front_end(data, mfcc_config)
    extractors = front_end.extractors
    if not pitch or (extractors and extractors.pitch):
        return front_end
    if not (extractors and data.has("wav.scp")):
        raise AdaptError(
            f"--pitch needs the audio, and {data.path} has no wav.scp. If its features have pitch "
            "already, put their options in it as mfcc.conf and pitch.conf."
        )
    extractors = Extractors(extractors.cepstra, Pitch.framed_like(extractors.cepstra))
    return FrontEnd(extractors, True, extractors.seconds_per_frame)


def _usual_front_end(data: DataDir, mfcc_config: str) -> FrontEnd:
    has_audio, recorded = data.has("wav.scp"), find_data_options(data.path)
    if mfcc_config:
        extractors, from_audio = Extractors(read_cepstra(mfcc_config)), has_audio
    elif data.find_feats() and recorded:
        extractors, from_audio = with_appended(read_cepstra(str(recorded)), recorded.parent), False
    elif has_audio:
        rate = min(_commonest_rate(data), _USUAL_RATE)
        mfcc = Mfcc(sample_frequency=float(rate), use_energy=False)
        extractors, from_audio = Extractors(mfcc), True
    else:
        shifts = list(data.lines("frame_shift")) if data.has("frame_shift") else []
        return FrontEnd(None, False, parse_frame_shift(shifts, 1.0, data.path / "frame_shift"))
    return FrontEnd(extractors, from_audio, extractors.seconds_per_frame)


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
