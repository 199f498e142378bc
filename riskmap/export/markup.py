"""Build XML as elements, so that users' text is always escaped."""

import re
from xml.etree.ElementTree import Element, indent, tostring

_ILLEGAL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def node(tag: str, /, *content: Element | str, **attributes: object) -> Element:
    """Make an element from its children or text, and its attributes."""
    element = Element(tag, {k: _ILLEGAL.sub("", str(v)) for k, v in attributes.items()})
    for item in content:
        if isinstance(item, str):
            element.text = _ILLEGAL.sub("", item)
        else:
            element.append(item)
    return element


def document(root: Element) -> str:
    """Serialise a QGIS document."""
    indent(root)
    return f"<!DOCTYPE qgis>\n{tostring(root, encoding='unicode')}\n"
