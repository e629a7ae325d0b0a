"""Where the shipped templates and studies are: inside the package when installed, beside it in a checkout."""

from pathlib import Path

VERSION = "0.3.0"


def shipped(folder: str) -> Path:
    """Give the path of a shipped folder, such as "templates"."""
    package = Path(__file__).parent
    return package / folder if (package / folder).is_dir() else package.parent / folder
