"""A- and B-basis values from physical tests and model predictions of several formulations."""
