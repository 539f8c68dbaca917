"""Finding surrogates among all the events' codes. It reads no label."""
