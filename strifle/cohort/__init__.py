"""Who is in the study, and why."""
