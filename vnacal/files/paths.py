"""Paths as people type them."""

from __future__ import annotations

import os
from pathlib import Path


def output_path(typed: str, usual_name: str) -> Path:
    """Return the path of an output. One that ends in a slash is a folder for the `usual_name`, new or not."""
    # `Path` drops the slash, so the option is taken as text.
    if typed.endswith(("/", os.sep)):
        return Path(typed, usual_name)
    return Path(typed)
