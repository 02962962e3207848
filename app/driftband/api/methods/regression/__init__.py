"""The multiple-regression workbench."""

from driftband.api.methods.regression.routes import router

__all__ = ["router"]
