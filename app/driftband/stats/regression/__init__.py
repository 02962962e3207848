"""Multiple linear regression: build a `design`, `fit` it, then examine, select or predict."""
