"""Drafting a config from the user's files. `draft` puts the guesses together."""
