"""Reading TOML as people type it, with a cure for the usual mistakes."""

import re
import tomllib
from typing import Any

from fdsolve.errors import InputError


def parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))
    except RecursionError:
        raise InputError("Its brackets are nested too deeply.") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.rstrip("\n").split("\n")[-1] if place is None else text.split("\n")[int(place[1]) - 1]
        raise InputError(f"This is not valid TOML. {error}: {line.strip()[:80]!r}.{_cure(line)}") from None


def _cure(line: str) -> str:
    value = line.partition("=")[2].partition("#")[0].strip()
    cures = {
        r"\\": "Write paths with forward slashes.",
        r"[“”‘’]": "Use straight quotes.",
        r"^[-+]?\d+,\d+$": "Use a decimal point, and no thousands separator.",
        r"^[-+]?(\.\d+|\d+\.)$": "Put a digit on both sides of the decimal point.",
        r"^(True|TRUE|False|FALSE|Inf|INF)$": f"Write {value.lower()}.",
        r"^(?!true$|false$|inf$)[^\W\d]|^[^\"'\[]*%$": f'Put it in quotes: "{value[:80]}".',
    }
    return next((f" {cure}" for pattern, cure in cures.items() if re.search(pattern, value)), "")
