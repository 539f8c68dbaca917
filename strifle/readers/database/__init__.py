"""Databases. They are read into snapshots on disk, which the other readers then read as files."""
