"""Ages at entry that may be the numbers of the rows."""

from .findings import Declared


def row_number_doubts(model: Declared) -> list[str]:
    """For an entry that was taken by its name alone."""
    entry = model.parsed.entry
    if entry is None or not model.columns[entry.text].may_number_rows:
        return []
    return [
        f"Column {entry.text!r} is taken for each unit's age at entry, which truncates the fit, but it looks like the "
        f"numbers of the rows. If it is, pass {model.parsed._replace(entry=None).advice(model.parsed.left)}. If they "
        f"are ages, pass {model.parsed.advice(model.parsed.left)}."
    ]
