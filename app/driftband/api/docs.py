"""The OpenAPI document and its page, which loads nothing from the internet."""

from pathlib import Path
from typing import Any

import fastapi_offline
from fastapi import FastAPI, Request
from fastapi.responses import HTMLResponse, Response
from fastapi.staticfiles import StaticFiles

from driftband.api.problems import Problem

ASSETS = "/docs/assets"

_PAGE = f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Driftband API</title>
<link rel="icon" href="{ASSETS}/favicon.png">
<link rel="stylesheet" href="{ASSETS}/swagger-ui.css">
<div id="api" data-csrf-token="%s"></div>
<script src="{ASSETS}/swagger-ui-bundle.js"></script>
<script src="/docs/start.js"></script>
</html>
"""
_START = """SwaggerUIBundle({
  url: "/openapi.json", dom_id: "#api", deepLinking: true, validatorUrl: null,
  defaultModelsExpandDepth: -1,
  requestInterceptor(request) {
    request.headers["X-CSRF-Token"] = document.getElementById("api").dataset.csrfToken;
    return request;
  },
});
"""


def install(app: FastAPI) -> None:
    app.mount(ASSETS, StaticFiles(directory=Path(fastapi_offline.__file__).parent / "static"))

    @app.get("/docs", include_in_schema=False)
    async def page(request: Request) -> Response:
        return HTMLResponse(_PAGE % request.state.csrf_token)

    @app.get("/docs/start.js", include_in_schema=False)
    async def start() -> Response:
        return Response(_START, media_type="text/javascript")

    generate = app.openapi

    def document() -> dict[str, Any]:
        openapi = generate()
        problem = Problem.model_json_schema(ref_template="#/components/schemas/{model}")
        openapi["components"]["schemas"] |= problem.pop("$defs") | {Problem.__name__: problem}
        openapi["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        # The empty entry: until the first key is made, none is needed.
        openapi["security"] = [{"key": []}, {}]
        return openapi

    app.openapi = document  # type: ignore[method-assign]
