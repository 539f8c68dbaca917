"""A fitted model as a file: saving, loading, scoring new people and exporting weights."""
