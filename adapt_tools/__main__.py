"""`python -m adapt_tools`, by which a job starts in the same Python as its parent."""

from adapt_tools.cli.main import main

main()
