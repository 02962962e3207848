"""The basis-value routes. Each has a twin under /file that takes the tests as an upload."""

from fastapi import APIRouter, Response

from driftband.api.methods.basis import compute, replies, requests
from driftband.api.methods.basis.examples import COLUMNS
from driftband.api.methods.basis.sources import Upload
from driftband.api.methods.runner import Methods
from driftband.api.methods.tables import TableUpload, table_form
from driftband.api.pictures import PICTURE
from driftband.plots import MEDIA_TYPES

router = APIRouter(prefix="/basis")


@router.post("")
async def basis(body: requests.BasisRequest, methods: Methods) -> replies.BasisReply:
    """Give each formulation's A- or B-basis value from its tests and model predictions."""
    return await methods.run(compute.values, body, body.groups)


@router.post("/file", openapi_extra=table_form("/basis", COLUMNS))
async def basis_file(upload: TableUpload, methods: Methods) -> replies.BasisReply:
    """Give basis values for a file with one test a row."""
    settings = upload.settings(requests.BasisFile)
    return await methods.run(compute.values, settings, Upload(upload.file, settings))


@router.post("/plot", **PICTURE)
async def basis_plot(body: requests.BasisPlotRequest, methods: Methods) -> Response:
    """Draw the tests, model limits, percentiles and basis values by formulation."""
    picture = await methods.run(compute.plot, body, body.groups)
    return Response(picture, media_type=MEDIA_TYPES[body.format])


@router.post("/plot/file", openapi_extra=table_form("/basis/plot", COLUMNS), **PICTURE)
async def basis_plot_file(upload: TableUpload, methods: Methods) -> Response:
    """Draw the basis values of a file."""
    settings = upload.settings(requests.PlotFile)
    picture = await methods.run(compute.plot, settings, Upload(upload.file, settings))
    return Response(picture, media_type=MEDIA_TYPES[settings.format])


@router.post("/curve")
async def basis_curve(
    body: requests.BasisCurveRequest, methods: Methods
) -> replies.BasisCurveReply:
    """Give R¹ over the quantile level, with tests, models and both as covariates."""
    return await methods.run(compute.curve, body, body.groups)


@router.post("/curve/file", openapi_extra=table_form("/basis/curve", COLUMNS))
async def basis_curve_file(upload: TableUpload, methods: Methods) -> replies.BasisCurveReply:
    """Give the R¹ curve of a file."""
    settings = upload.settings(requests.CurveFile)
    return await methods.run(compute.curve, settings, Upload(upload.file, settings))


@router.post("/curve/plot", **PICTURE)
async def basis_curve_plot(body: requests.BasisCurvePlotRequest, methods: Methods) -> Response:
    """Draw R¹ over the quantile level."""
    picture = await methods.run(compute.curve_plot, body, body.groups)
    return Response(picture, media_type=MEDIA_TYPES[body.format])


@router.post("/curve/plot/file", openapi_extra=table_form("/basis/curve/plot", COLUMNS), **PICTURE)
async def basis_curve_plot_file(upload: TableUpload, methods: Methods) -> Response:
    """Draw the R¹ curve of a file."""
    settings = upload.settings(requests.CurvePlotFile)
    picture = await methods.run(compute.curve_plot, settings, Upload(upload.file, settings))
    return Response(picture, media_type=MEDIA_TYPES[settings.format])


@router.post("/design")
async def basis_design(
    body: requests.BasisDesignRequest, methods: Methods
) -> replies.BasisDesignReply:
    """Give the rows and weights of the quantile regression, to inspect or to fit elsewhere."""
    return await methods.run(compute.design, body, body.groups)


@router.post("/design/file", openapi_extra=table_form("/basis/design", COLUMNS))
async def basis_design_file(upload: TableUpload, methods: Methods) -> replies.BasisDesignReply:
    """Give the regression rows of a file."""
    settings = upload.settings(requests.DesignFile)
    return await methods.run(compute.design, settings, Upload(upload.file, settings))
