"""Arrays, compiling, random numbers, derivatives and roots. Nothing here knows of fish."""
