"""Phrases that several reports share."""


def counted(count: int, noun: str) -> str:
    """Write a count with its noun: "1 run", "2 runs"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
