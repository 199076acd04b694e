"""A corpus's files: data directories, folders of recordings, transcripts and times."""
