"""Transcripts in files of their own, as editors and older corpora save them."""

import codecs
import re
from pathlib import Path

from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.reader import decode

_MAX_BYTES = 200 << 20
# UTF-32 comes first, since its little-endian mark starts as that of UTF-16 does.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_TIMED_LINE = re.compile(r"([0-9]{1,15})\s+([0-9]{1,15})\s+(\S.*)")
# The number and the times of a subtitle in SRT or WebVTT, and the first line of the latter.
_CUE = re.compile(r"(?m)\AWEBVTT.*|^(?:[0-9]+ *\n)?[0-9:.,]{5,16} --> [0-9:.,]{5,16}.*")


def decode_text(data: bytes) -> str:
    """Decode Unicode, with any line endings. Bytes that are not UTF-8 are kept, as in keys."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if not encoding and data[:2].count(0) == 1 and data[2:4].count(0) == 1:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    text = (
        data.decode(encoding, "replace") if encoding else decode(data.removeprefix(codecs.BOM_UTF8))
    )
    return re.sub(r"\r\n?", "\n", text)


def read_transcript(path: Path) -> str:
    """Read a .txt or .lab file as one line, without the times of TIMIT, HTK or subtitles."""
    if path.stat().st_size > _MAX_BYTES:
        raise AdaptError(f"{path} is too large to be a transcript.")
    if "\0" in (text := decode_text(path.read_bytes())):
        raise AdaptError(f"{path} is not text. Save it as plain text, in UTF-8.")
    lines = [line.strip(" \t") for line in _CUE.sub("", text).split("\n") if line.strip()]
    timed = [match for line in lines if (match := _TIMED_LINE.fullmatch(line))]
    # Their units are samples or less, so spoken numbers hardly ever look like them.
    if timed and len(timed) == len(lines) and timed[0][1] == "0" and int(timed[-1][2]) >= 4000:
        lines = [match[3] for match in timed]
    return " ".join(lines)
