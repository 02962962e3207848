"""What the basis-value routes run in a worker process."""

from driftband.api.methods.basis import replies, requests
from driftband.api.methods.basis.sources import Source, load
from driftband.errors import InvalidInput, Notice
from driftband.stats.basis.design import build_design
from driftband.stats.basis.fit import weigh
from driftband.stats.basis.values import basis_values, r1_curve


def values(settings: requests.BasisSettings, source: Source) -> replies.BasisReply:
    groups, warnings = load(source)
    options = settings.options()
    result = basis_values(groups, options)
    return replies.BasisReply.model_validate(
        {
            **vars(result),
            "basis": settings.basis_name(),
            "content": options.content,
            "confidence": options.confidence,
            "method": options.method,
            "warnings": result.warnings + warnings,
        }
    )


def design(settings: requests.DesignSettings, source: Source) -> replies.BasisDesignReply:
    groups, warnings = load(source)
    table = build_design(groups, settings.layout())
    try:
        regression = weigh(table, settings.weights)
    except InvalidInput as error:
        # The table is most wanted when the fit fails.
        weights = [None] * len(table.response)
        warnings.append(Notice("no_fit", error.message))
    else:
        weights = regression.weights.tolist()
        warnings += regression.warnings
    rows = [
        {"group": groups[group].name, "response": response, "covariates": row, "weight": weight}
        for group, response, row, weight in zip(
            table.group_of_row, table.response, table.matrix.tolist(), weights, strict=True
        )
    ]
    return replies.BasisDesignReply.model_validate(
        {"terms": table.terms, "rows": rows, "warnings": warnings}
    )


def curve(settings: requests.CurveSettings, source: Source) -> replies.BasisCurveReply:
    groups, warnings = load(source)
    result = r1_curve(groups, settings.layout(), settings.weights, settings.levels)
    return replies.BasisCurveReply.model_validate(
        {"points": result.points, "warnings": result.warnings + warnings}
    )


def plot(settings: requests.PlotSettings, source: Source) -> bytes:
    from driftband.plots.basis import draw_formulations

    groups, _ = load(source)
    options = settings.options()
    result = basis_values(groups, options)
    return draw_formulations(groups, result, options, settings.basis_name(), settings.format)


def curve_plot(settings: requests.CurvePlotSettings, source: Source) -> bytes:
    from driftband.plots.basis import draw_curve

    groups, _ = load(source)
    result = r1_curve(groups, settings.layout(), settings.weights, settings.levels)
    return draw_curve(result, settings.format)
