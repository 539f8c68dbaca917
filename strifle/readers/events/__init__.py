"""EHR events, counted into surrogates."""
