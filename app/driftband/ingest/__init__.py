"""File reading, pull sources and the one write path for measurements."""
