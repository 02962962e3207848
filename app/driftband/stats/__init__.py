"""Arrays in, typed results out: no database, HTTP, clock or settings."""
