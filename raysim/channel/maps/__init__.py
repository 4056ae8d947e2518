"""Maps of path gain, by launching rays and adding their power: docs/coverage.md."""
