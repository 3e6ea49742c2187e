"""CGMES documents become the tables of pandapower's CIM parser. No entity is ever resolved."""

import re
from pathlib import Path
from typing import Any

from lxml import etree
from pandapower.converter.cim.cim_classes import CimParser
from pandapower.converter.cim.cim_tools import get_cim_schema

from dgray._util.errors import InputError, listing
from dgray._util.text import decode
from dgray.io.cgmes.files import Export

_RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
_VERSIONS = {"CIM-schema-cim16": "2.4.15", "CIM100": "3.0"}
_TRUTH = {"true": "true", "1": "true", "false": "false", "0": "false"}


def parse(export: Export, notes: list[str]) -> Any:
    """A parser that holds every class and attribute of the export, as text."""
    parser, seen = None, set()
    for place, content in export.documents.items():
        if content in seen:
            continue
        seen.add(content)
        root = _root(content, place)
        if root.tag != f"{_RDF}RDF":
            notes.append(f"{place} is no CIM file and is not used.")
            continue
        version = _version(root, place)
        parser = parser or CimParser(cgmes_version=version)
        if version != parser.cgmes_version:
            raise InputError(
                f"{place}: it is CGMES {version}, and earlier files are {parser.cgmes_version}. "
                "Export all in one version."
            )
        try:
            profile = parser._get_cgmes_profile_from_xml(root)
        except Exception:  # pandapower raises no narrower type
            raise InputError(
                f"{place}: its md:FullModel header is missing, or names no CGMES profile. Export "
                "the grid as CGMES 2.4.15 or 3.0, a file for each profile."
            ) from None
        _check_values(root, place, get_cim_schema(version).get(profile, {}))
        parser._parse_xml_tree(root, profile)
    if parser is None:
        raise InputError(
            f"{export.path}: it holds no CGMES files, which are RDF/XML. If it is a zip of "
            "another format, unpack it and name the folder or the file."
        )
    for profile, holds in (("eq", "equipment"), ("ssh", "loads and switch states")):
        if not any(len(table) for table in parser.cim[profile].values()):
            raise InputError(
                f"{export.path}: it has no {profile.upper()} profile, which holds the {holds}. "
                "Name the zip or the folder with all files of the export."
            )
    return parser


def _root(content: bytes, place: str) -> Any:
    parser = etree.XMLParser(
        resolve_entities=False,
        load_dtd=False,
        no_network=True,
        remove_comments=True,
        remove_pis=True,
        remove_blank_text=True,
    )
    # An editor may have saved it in another encoding than it declares.
    text = re.sub(r"\A(\s*)<\?xml[^>]*>", r"\1", decode(content, Path(place)))
    if "<!DOCTYPE" in text:
        raise InputError(
            f"{place}: it has a DOCTYPE, whose entities could name other files, so dgray refuses "
            "it. CGMES needs none: remove it."
        )
    try:
        return etree.fromstring(text.encode(), parser)
    except etree.XMLSyntaxError as error:
        raise InputError(
            f"{place}, line {error.lineno}: not valid XML ({error.msg}). Export it again."
        ) from None


def _version(root: Any, place: str) -> str:
    spaces = [it for it in root.nsmap.values() if "iec.ch/TC57" in it and "61970-552" not in it]
    for word, version in _VERSIONS.items():
        if any(word in it for it in spaces):
            return version
    raise InputError(
        f"{place}: its CIM namespace is {listing(spaces) or 'missing'}. dgray reads CGMES 2.4.15 "
        "(CIM 16) and 3.0 (CIM 100). Export the grid as one of these."
    )


def _check_values(root: Any, place: str, schema: dict[str, Any]) -> None:
    """The converter takes an unknown truth value for false, and passes over a bad number."""
    kinds = {
        name: field.get("data_type_prim")
        for table in schema.values()
        for name, field in table["fields"].items()
    }
    for item in root:
        own = schema.get(item.tag.rpartition("}")[2])
        for field in item:
            name, text = field.tag.rpartition(".")[2], (field.text or "").strip()
            kind = own["fields"].get(name, {}).get("data_type_prim") if own else kinds.get(name)
            if not text or kind not in ("Boolean", "Float", "Integer"):
                continue
            try:
                field.text = _TRUTH[text.lower()] if kind == "Boolean" else repr(float(text))
            except (KeyError, ValueError):
                if own or kind == "Boolean":
                    fix = "true or false" if kind == "Boolean" else "a number with a decimal point"
                    raise InputError(
                        f"{place}, line {field.sourceline}: {field.tag.rpartition('}')[2]} is "
                        f"{text!r}. Give {fix}."
                    ) from None
