"""Reading a program's tables together, checking them, and skipping what cannot be used."""
