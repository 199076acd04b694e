"""The statistics of a language space, and the placing of a language in one."""
