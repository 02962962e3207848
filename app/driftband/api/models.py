"""Base classes of every request and reply body."""

from typing import Generic, TypeVar

from pydantic import BaseModel, ConfigDict, Field

Item = TypeVar("Item")


class Body(BaseModel):
    """A request body: unknown fields, NaN and infinity are errors."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Reply(BaseModel):
    """A reply body. `model_validate` builds one from a result's attributes."""

    model_config = ConfigDict(from_attributes=True, allow_inf_nan=False)


class ResultWarning(Reply):
    code: str = Field(description="Stable, for programs.")
    message: str = Field(description="What was found and what to do, for people.")


class Page(Reply, Generic[Item]):
    items: list[Item]
    next_cursor: str | None = Field(description="Pass as `cursor` for more; null at the end.")
