"""The schema. A test holds it equal to what the migrations build."""

import importlib
import pkgutil

from sqlalchemy import MetaData

from driftband.store.tables import base


def whole_schema() -> MetaData:
    for module in pkgutil.iter_modules(__path__):
        importlib.import_module(f"{__name__}.{module.name}")
    return base.metadata
