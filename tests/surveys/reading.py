"""Tables and templates as the sources that a fit would see."""

from astropy.table import Table

from raise_infer.inputs.errors import InputError
from raise_infer.surveys.rows import Rows


def sources(table, template):
    """Each row's `SourceData`, or the reason that it is skipped."""
    rows = Rows(Table(table) if isinstance(table, dict) else table, template)

    def source(number):
        try:
            return rows.row(number).source()
        except InputError as error:
            return str(error)

    return [source(number) for number in range(len(rows))]


def values(source):
    """By observable. Of several, the last."""
    return {m.observable: m.value for m in source.measurements} | {"redshift": source.redshift}


def names(found):
    """Those of the rows that would be fitted."""
    return [source.name for source in found if not isinstance(source, str)]
