"""A- and B-basis values from tests and models."""

from driftband.api.methods.basis.routes import router

__all__ = ["router"]
