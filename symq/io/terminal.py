"""Users' text on a terminal."""


def printable(text: str) -> str:
    """The text with its control characters shown, not sent to the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
