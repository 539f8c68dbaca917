"""Dates, follow-up and censoring: who is observed when, and what their events say."""
