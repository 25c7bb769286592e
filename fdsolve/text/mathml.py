"""TeX as MathML, which a browser typesets with no script."""

import html
import re
from xml.etree.ElementTree import Element

from latex2mathml.converter import convert_to_element

from fdsolve.errors import InputError

# Those of layout. Others, such as a link or a style, would let an equation be more than text.
_ATTRIBUTES = re.compile(
    r"displaystyle|scriptlevel|mathvariant|stretchy|fence|form|m(in|ax)size|width|accent(under)?|[lr]space"
    r"|linethickness|movablelimits|columnalign"
)
_PARTS = {"mfrac": 2, "mroot": 2, "msub": 2, "msup": 2, "msubsup": 3}


def mathml(tex: str) -> str:
    try:
        root = convert_to_element(tex)
    except Exception as error:  # the converter has a class for each mistake, with no common base
        raise InputError(f"Cannot typeset {tex!r} ({type(error).__name__}): write it in LaTeX.") from None
    for element in root.iter():
        if element.tag == "mi" and re.fullmatch(r"\\\w+", element.text or ""):
            raise InputError(f"Cannot typeset {tex!r}: the command {element.text} is not known.")
        if len(element) < _PARTS.get(element.tag, 0):
            raise InputError(f"Cannot typeset {tex!r}: a fraction, a root or an index lacks a part.")
    return "".join(f'<math displaystyle="true">{piece}</math>' for piece in _pieces(root[0]))


def _pieces(row: Element) -> list[str]:
    """Browsers never break a formula, so it is cut before each sign outside brackets, and can wrap there."""
    pieces, depth, after_term = [""], 0, False
    for element in row:
        sign = _text(element)
        depth += (sign in list("([")) - (sign in list(")]"))
        if sign in list("+−") and after_term and not depth:
            pieces.append(f'<mo form="infix">{sign}</mo>')
        else:
            pieces[-1] += _written(element)
        after_term = sign in list(")]") or not pieces[-1].endswith("</mo>")
    return pieces


def _text(element: Element) -> str:
    """The converter leaves text unescaped, and spells its own symbols as entities."""
    return re.sub(r"&#x[0-9A-F]{5};", lambda entity: html.unescape(entity[0]), element.text or "")


def _written(element: Element) -> str:
    given = {name: value for name, value in element.attrib.items() if _ATTRIBUTES.fullmatch(name)}
    tag, words = element.tag, _text(element)
    if tag == "mtext":  # which a browser takes for a space, when it spaces the operators beside it
        tag, given = "mi", {"mathvariant": "normal"}
    elif words in list("−≤≥≠→<>"):
        tag = "mo"
    attributes = "".join(f' {name}="{html.escape(value)}"' for name, value in given.items())
    return f"<{tag}{attributes}>{html.escape(words)}{''.join(map(_written, element))}</{tag}>"
