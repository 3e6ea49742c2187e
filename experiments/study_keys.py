"""Writes docs/study-keys.md from the schema: python -m experiments.study_keys"""

import json
from collections.abc import Iterator
from pathlib import Path

from pydantic import BaseModel

from dgray._util.validation import inner_table
from dgray.study.schema.study import Study
from dgray.study.schema.time import ProfileTable

PAGE = Path(__file__).parents[1] / "docs/study-keys.md"

_HEAD = """# Study keys

Only `feeder.source` and `units.count` are required. An unknown key is an error that suggests the
nearest. `dgray init` writes a commented study, and `dgray schema` prints a JSON Schema for
editors. `python -m experiments.study_keys` writes this page from that schema.
"""


def _sections(table: type[BaseModel], name: str) -> Iterator[str]:
    rows, inner = [], []
    for key, field in table.model_fields.items():
        kind = inner_table(field.annotation)
        if kind is not None and kind is not ProfileTable:
            inner.append((kind, f"{name}.{key}".lstrip(".")))
            continue
        default = "" if field.default is None else "required"
        if field.default is not None and not field.is_required():
            default = f"`{json.dumps(field.default)}`"
        meaning = f"{'A profile. ' * (kind is not None)}{field.description or ''}".strip()
        rows.append(f"| `{key}` | {default} | {meaning} |")
    if rows:
        title = "A profile" if table is ProfileTable else f"`[{name}]`" if name else "At the top"
        title += ", or each `[[units]]`" * (name == "units")
        yield "\n".join(
            [f"## {title}\n", "| key | default | meaning |", "|---|---|---|", *rows, ""]
        )
    for kind, inner_name in inner:
        yield from _sections(kind, inner_name)


def text() -> str:
    return "\n".join([_HEAD, *_sections(Study, ""), *_sections(ProfileTable, "")])


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8")
