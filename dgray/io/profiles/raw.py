"""What every reader of a profile file returns."""

from dataclasses import dataclass, field

from dgray._util.arrays import Floats, Ints
from dgray.io.profiles.dates import Place
from dgray.io.profiles.metadata import Metadata
from dgray.io.profiles.stamps import Stamps


@dataclass(frozen=True)
class RawColumns:
    """A file's rows in its own order, with NaN for missing values."""

    source: str
    names: list[str]
    values: Floats  # (row, column)
    stamps: Stamps | None
    place: Place  # names a row in a message
    lines: Ints  # each row's line, which shows the blank lines between them
    notes: list[str]
    metadata: Metadata = field(default_factory=Metadata)
    markers: dict[str, tuple[float, ...]] = field(default_factory=dict)  # a format's, by column
