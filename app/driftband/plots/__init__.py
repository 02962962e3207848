"""Pictures of results. The modules here load Matplotlib: import them where a picture is drawn."""

from typing import Literal

ImageFormat = Literal["svg", "png"]

MEDIA_TYPES: dict[ImageFormat, str] = {"svg": "image/svg+xml", "png": "image/png"}
