"""Stored results as the API, the pages and the command line show them."""

from pydantic import BaseModel, ConfigDict


class View(BaseModel):
    model_config = ConfigDict(
        from_attributes=True,
        allow_inf_nan=False,
        json_schema_serialization_defaults_required=True,
        use_attribute_docstrings=True,
    )
