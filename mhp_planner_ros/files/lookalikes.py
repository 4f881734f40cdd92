"""Characters that pass for a space or a colon. Text that is pasted from a web page or a manual has them."""

import re
import unicodedata

#: Spaces other than ASCII's, characters without width, and the colon of East Asian keyboards.
LOOKALIKE = re.compile("[\u00a0\u00ad\u1680\u2000-\u200f\u202f\u205f\u2060\u3000\ufeff\uff1a]")


def lookalike_in(text: str) -> str:
    """A phrase that names the first lookalike character in `text` and its remedy, or "" if there is none."""
    if not (found := LOOKALIKE.search(text)):
        return ""
    character = found[0]
    if character == "\uff1a":
        remedy = "type a plain colon"
    elif character.isspace():
        remedy = "type a plain space"
    else:
        remedy = "delete it"
    return f"has a {unicodedata.name(character).lower()} (U+{ord(character):04X}); {remedy}"
