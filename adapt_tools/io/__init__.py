"""Files, in three groups: safe streams of bytes, Kaldi's formats, and the files of a corpus."""
