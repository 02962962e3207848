"""The regression routes. Each has a twin under /file that takes the table as an upload."""

from fastapi import APIRouter, Response

from driftband.api.methods.regression import compute, examples, replies, requests
from driftband.api.methods.regression.terms import RegressionModel
from driftband.api.methods.runner import Methods
from driftband.api.methods.tables import TableUpload, table_form
from driftband.api.pictures import PICTURE
from driftband.plots import MEDIA_TYPES

router = APIRouter(prefix="/regression")


@router.post("")
async def regression(body: requests.RegressionRequest, methods: Methods) -> replies.RegressionReply:
    """Fit a multiple regression, with its tests, collinearity, influence and findings."""
    return await methods.run(compute.regression, body, body.data)


@router.post("/file", openapi_extra=table_form("/regression", examples.MODEL))
async def regression_file(upload: TableUpload, methods: Methods) -> replies.RegressionReply:
    """Fit a multiple regression to a file."""
    settings = upload.settings(requests.RegressionSettings)
    return await methods.run(compute.regression, settings, upload.file)


@router.post("/subsets")
async def regression_subsets(
    body: requests.SubsetsRequest, methods: Methods
) -> replies.SubsetsReply:
    """Find the best subsets of the regressors by R², adjusted R² and Cp."""
    return await methods.run(compute.subsets, body, body.data)


@router.post("/subsets/file", openapi_extra=table_form("/regression/subsets", examples.SELECTION))
async def regression_subsets_file(upload: TableUpload, methods: Methods) -> replies.SubsetsReply:
    """Find the best subsets of a file's regressors."""
    settings = upload.settings(requests.SubsetsSettings)
    return await methods.run(compute.subsets, settings, upload.file)


@router.post("/stepwise")
async def regression_stepwise(
    body: requests.StepwiseRequest, methods: Methods
) -> replies.StepwiseReply:
    """Select regressors stepwise by partial F tests, and show each step."""
    return await methods.run(compute.stepwise, body, body.data)


@router.post("/stepwise/file", openapi_extra=table_form("/regression/stepwise", examples.SELECTION))
async def regression_stepwise_file(upload: TableUpload, methods: Methods) -> replies.StepwiseReply:
    """Select a file's regressors stepwise."""
    settings = upload.settings(requests.StepwiseSettings)
    return await methods.run(compute.stepwise, settings, upload.file)


@router.post("/cross-validation")
async def regression_cross_validation(
    body: requests.CrossValidationRequest, methods: Methods
) -> replies.CrossValidationReply:
    """Fit each random half of the rows and predict the other."""
    return await methods.run(compute.cross_validation, body, body.data)


@router.post(
    "/cross-validation/file",
    openapi_extra=table_form("/regression/cross-validation", examples.MODEL),
)
async def regression_cross_validation_file(
    upload: TableUpload, methods: Methods
) -> replies.CrossValidationReply:
    """Cross-validate a model on a file."""
    settings = upload.settings(requests.CrossValidationSettings)
    return await methods.run(compute.cross_validation, settings, upload.file)


@router.post("/prediction")
async def regression_prediction(
    body: requests.RegressionPredictionRequest, methods: Methods
) -> replies.RegressionPredictionReply:
    """Predict at new rows, with intervals and a check for extrapolation."""
    return await methods.run(compute.prediction, body, body.data)


@router.post(
    "/prediction/file", openapi_extra=table_form("/regression/prediction", examples.PREDICTION)
)
async def regression_prediction_file(
    upload: TableUpload, methods: Methods
) -> replies.RegressionPredictionReply:
    """Predict from a model fitted to a file."""
    settings = upload.settings(requests.PredictionSettings)
    return await methods.run(compute.prediction, settings, upload.file)


@router.post("/plot-data")
async def regression_plot_data(
    body: requests.RegressionPlotDataRequest, methods: Methods
) -> replies.RegressionPlotData:
    """Give the points of the predicted-against-observed, residual and partial regression plots."""
    return await methods.run(compute.plot_data, body, body.data)


@router.post("/plot-data/file", openapi_extra=table_form("/regression/plot-data", examples.MODEL))
async def regression_plot_data_file(
    upload: TableUpload, methods: Methods
) -> replies.RegressionPlotData:
    """Give the points of the plots for a file."""
    settings = upload.settings(RegressionModel)
    return await methods.run(compute.plot_data, settings, upload.file)


@router.post("/plot", **PICTURE)
async def regression_plot(body: requests.RegressionPlotRequest, methods: Methods) -> Response:
    """Draw the predicted-against-observed, residual and partial regression plots."""
    picture = await methods.run(compute.plot, body, body.data)
    return Response(picture, media_type=MEDIA_TYPES[body.format])


@router.post("/plot/file", openapi_extra=table_form("/regression/plot", examples.MODEL), **PICTURE)
async def regression_plot_file(upload: TableUpload, methods: Methods) -> Response:
    """Draw the plots of a model fitted to a file."""
    settings = upload.settings(requests.PlotSettings)
    picture = await methods.run(compute.plot, settings, upload.file)
    return Response(picture, media_type=MEDIA_TYPES[settings.format])


@router.post("/subsets/plot", **PICTURE)
async def regression_subsets_plot(body: requests.SubsetsPlotRequest, methods: Methods) -> Response:
    """Draw the best subsets' R², adjusted R² and Cp against their size."""
    picture = await methods.run(compute.subsets_plot, body, body.data)
    return Response(picture, media_type=MEDIA_TYPES[body.format])


@router.post(
    "/subsets/plot/file",
    openapi_extra=table_form("/regression/subsets/plot", examples.SELECTION),
    **PICTURE,
)
async def regression_subsets_plot_file(upload: TableUpload, methods: Methods) -> Response:
    """Draw the selection plots for a file."""
    settings = upload.settings(requests.SubsetsPlotSettings)
    picture = await methods.run(compute.subsets_plot, settings, upload.file)
    return Response(picture, media_type=MEDIA_TYPES[settings.format])
