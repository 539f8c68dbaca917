"""EHR events, counted into surrogates without ever holding them all."""
