"""Equipment surveillance with tolerance bands that follow age."""

__version__ = "1.0.0"
