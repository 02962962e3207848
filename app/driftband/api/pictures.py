"""Routes that answer with a picture."""

from typing import Any

from fastapi import Response

from driftband.plots import MEDIA_TYPES, ImageFormat


def picture_route(*formats: ImageFormat) -> dict[str, Any]:
    """Keywords for the route's decorator."""
    content: dict[str, Any] = {MEDIA_TYPES[image_format]: {} for image_format in formats}
    return {"response_class": Response, "responses": {200: {"content": content}}}


PICTURE = picture_route(*MEDIA_TYPES)
