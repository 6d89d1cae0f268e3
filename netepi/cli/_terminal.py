"""Printing for people."""

import re
import sys
from typing import TextIO

# A patch name must not be able to move the cursor or recolour the terminal.
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(text: object = "", stream: TextIO | None = None) -> None:
    """Print a line, spelling out control characters and any that the terminal lacks."""
    stream = stream or sys.stdout
    encoding = stream.encoding or "utf-8"
    plain = _CONTROL.sub(lambda found: ascii(found[0])[1:-1], str(text))
    print(plain.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
