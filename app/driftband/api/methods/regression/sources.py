"""A request's table, whether it came in the body or as a file."""

from collections.abc import Mapping, Sequence

from driftband.api.methods.regression.terms import RegressionModel
from driftband.api.methods.runner import MAX_POINTS
from driftband.api.methods.tables import TableFile
from driftband.errors import InvalidInput, Notice
from driftband.ingest.files.cells import read_names
from driftband.ingest.files.faults import Faults
from driftband.stats.regression.design import CATEGORY_ADVICE
from driftband.stats.table import Cell, Table

Source = Mapping[str, Sequence[Cell]] | TableFile


def load(settings: RegressionModel, source: Source) -> tuple[Table, list[Notice]]:
    """The table, and the warnings from reading it."""
    if not isinstance(source, TableFile):
        return Table(source), []
    file = source.read()
    if len(file.rows) > MAX_POINTS:
        raise InvalidInput(
            f"The file has {len(file.rows):,} rows; a regression takes at most {MAX_POINTS:,}.",
            field="file",
        )
    model = settings.to_model()
    used = [factor.column for term in settings.all_terms() for factor in term.factors]
    used += filter(None, [model.response, model.weights])
    numeric = [name for name in dict.fromkeys(used) if name not in model.categories]
    try:
        numbers = file.numbers(*numeric)
    except InvalidInput as error:
        if not any(fault.value and fault.value[0].isalpha() for fault in error.faults):
            raise
        raise InvalidInput(f"{error.message} {CATEGORY_ADVICE}", faults=error.faults) from None
    columns: dict[str, Sequence[Cell]] = {
        name: values.tolist() for name, values in zip(numeric, numbers, strict=True)
    }
    faults = Faults(file.rows)
    for name in model.categories:
        column = file.column(name, "categories")
        columns[name] = read_names(column, faults, file.rows.is_not_null()).to_list()
    faults.refuse_if_any()
    return Table(columns, field="file", rows=file.rows.to_list()), file.warnings
