"""Driftband's tests."""
