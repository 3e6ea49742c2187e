"""Tables that hold several series one below the other, with a label in each row."""

import re
from unicodedata import normalize

from dgray._util.errors import InputError, listing
from dgray.io.profiles.layout import Layout
from dgray.io.profiles.rows import Rows

_NUMBERED = re.compile(r"(?i)(bus|p?node|meter|site|area|zone|customer)?[ _]?(id|no|number|name)?")


def _key(label: str) -> str:
    """Labels that differ only in case, in the letters' width or by a full stop are one."""
    return normalize("NFKC", label).casefold().rstrip(".")


def split_series(
    rows: Rows, layout: Layout, times: dict[int, str], select: list[str], column: str | None
) -> tuple[dict[str, list[int]], list[int], bool]:
    """The selected rows by series, the columns of labels, and whether `column` was a label."""
    labels = [
        n
        for n, (name, kind) in enumerate(zip(layout.names, layout.kinds, strict=True))
        if n not in times and (kind == "text" or (name and _NUMBERED.fullmatch(name)))
    ]
    dated = {"stamp", "date", "day", "serial", "time"} & set(times.values())
    if not select and not (labels and dated and len(layout.data) != 96 * ("stamp" not in dated)):
        return {}, [], False
    import pandas as pd

    lines = ((row, rows.cells(row)) for row in layout.data)
    used = [*times, *labels]
    cells = {row: ["".join(line[n : n + 1]) for n in used] for row, line in lines}
    table = pd.DataFrame(list(cells.values()), list(cells), used)
    table = table[(table != [layout.names[n] for n in used]).any(axis=1)]  # a repeated header

    for own in labels:
        usual = {_key(cell): cell for cell in table[own].value_counts().index[::-1]}
        table[own] = table[own].map({cell: usual[_key(cell)] for cell in table[own].unique()})

    def count(columns: list[int]) -> int:
        return len(table.drop_duplicates([*(n for n in times if times[n] != "label"), *columns]))

    def labelled(label: str) -> "pd.Series":
        return table[labels].map(_key).eq(_key(label)).any(axis=1)

    if not select and count(labels) < 1.3 * count([]):
        return {}, [], False
    is_label = bool(column and column not in layout.names and labelled(column).any())
    for label in [*select, *([column] if column and is_label else [])]:
        if not labelled(label).any():
            known = listing((f'"{cell}"' for cell in pd.unique(table[labels].stack())), most=30)
            fix = f"Set select to one of: {known}." if labels else "Remove select."
            raise InputError(f"{rows.source}: no row has the label {label!r}. {fix}")
        table = table[labelled(label)]
    telling = labels.copy()
    for label_column in reversed(labels):  # flags and second names tell no series apart
        if count([n for n in telling if n != label_column]) > 0.95 * count(labels):
            telling.remove(label_column)
    groups = table.groupby(telling, sort=False) if telling else [(select, table)]
    return {", ".join(key): group.index.tolist() for key, group in groups}, labels, is_label
