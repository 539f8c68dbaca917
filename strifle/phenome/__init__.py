"""Every disease of a code list at once: its counts, its signs, and each person's probability."""
