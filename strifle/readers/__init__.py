"""Reading users' files. Nothing here guesses silently."""
