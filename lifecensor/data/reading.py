"""`read`: a file's typed columns, with the conventions of life data applied to them."""

import os
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from ..errors import DataError, LifecensorWarning, advice_of, cause_of, unknown
from . import frames
from .conventions import KNOWN, as_life_data
from .files.labels import Labels
from .files.reader import read_table
from .origin import Origin, with_origin


def read(
    path: str | os.PathLike[str],
    *,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    censored: str | float | None = None,
    labels: str | Sequence[str] | None = None,
) -> pl.DataFrame:
    """Read a life test from a CSV, TSV, Excel or Parquet file.

    The options are needed only where the file is ambiguous, and the error then names the one to pass.

    Parameters
    ----------
    path : str or path-like
        A local file, never a pattern or a URL. The limits are 1 GiB (also once unpacked), 20 million rows,
        1,000 columns and 100 million cells (25 million in a workbook).
    separator : str, optional
        The character between the fields of a text file, or ``"tab"``.
    decimal : {".", ","}, optional
        The decimal mark. The other one then groups thousands.
    encoding : str, optional
        The encoding of a text file that has no byte-order mark, such as ``"cp1251"``.
    sheet : str or int, optional
        A worksheet's name, or its number from 1 among those visible. By default, the only visible one
        that holds numbers.
    censored : str or number, optional
        The value that marks a survivor in a column called ``censored``, which becomes ``status``.
    labels : str or list of str, optional
        The columns to keep as text, such as part numbers among which 0815 is not 815.

    Returns
    -------
    polars.DataFrame
        The known columns (time, status, lower, upper, count, removed, rank) are named in lower case.
        Where its words allow, ``status`` is 1 for a failure and 0 for a survivor. Empty cells, NA and Minitab's ``*``
        are null. A ``time`` column with values such as ``<0.5`` becomes ``lower`` and ``upper``.
        The report of a fit to this very frame numbers its rows as the file does.

    Raises
    ------
    DataError
        If the file is missing, malformed, ambiguous or too large.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "fans.csv")
    ...     _ = path.write_text("Time;Rig\\n12,5;A\\n73+;B\\n")
    ...     read(path).to_dict(as_series=False)
    {'time': [12.5, 73.0], 'Rig': ['A', 'B'], 'status': [1, 0]}
    """
    names = [] if labels is None else list(labels) if isinstance(labels, list | tuple | set) else [labels]
    if not all(isinstance(name, str) for name in names):
        raise DataError(f"labels must be a column's name or a list of names, not {labels!r}.")
    frame = read_labelled(path, Labels(list(map(str, names))), separator, decimal, encoding, sheet, censored)
    check_labels(frame, list(map(str, names)))
    return frame


def check_labels(frame: pl.DataFrame, names: Sequence[str]) -> None:
    if absent := [name for name in names if frames.find_column(frame, name) is None]:
        raise DataError(f"A column of labels is not there. {unknown('column', absent[0], frame.columns)}")


def read_labelled(
    path: str | os.PathLike[str],
    labels: Labels,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    censored: str | float | None = None,
) -> pl.DataFrame:
    """As `read`, for a caller that knows what some columns are for."""
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"read takes the path of a file, not a {type(path).__name__}.")
    try:
        table = read_table(Path(os.path.expanduser(path)), separator, decimal, encoding, sheet, KNOWN, labels)
        rows = table.lines if table.rows is None else table.rows
        return with_origin(as_life_data(table, censored), Origin.of(Path(path).name, rows.to_numpy()))
    except DataError as error:
        raise DataError(f"Cannot read {path}: {cause_of(error)}", advice=advice_of(error)) from None
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror or error}.") from None
    except MemoryError:
        raise DataError(f"Cannot read {path}: there is too little memory for it.") from None
    except (LifecensorWarning, ImportError):
        raise
    # On a damaged file the readers raise errors of many unrelated classes, and Polars may panic.
    except (Exception, pl.exceptions.PanicException) as error:
        reason = str(error).strip().partition("\n")[0][:200]
        raise DataError(f"Cannot read {path}: it is corrupt or locked by a password ({reason}).") from error
