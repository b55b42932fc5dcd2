"""Running the recipes that are Python modules."""

import contextlib
import io
import runpy
import sys
from unittest import mock

import numpy as np


def recipe(module, *arguments):
    """What `python -m module` prints. It runs in this process, which spares each step the import of torch."""
    printed = io.StringIO()
    with mock.patch.object(sys, "argv", [module, *map(str, arguments)]), contextlib.redirect_stdout(printed):
        runpy.run_module(module, run_name="__main__", alter_sys=True)
    return printed.getvalue()


def table_rows(printed):
    """The cells of each row of a Markdown table, by its first cell."""
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in printed.splitlines() if line.startswith("|")]
    return {first: rest for first, *rest in rows}


def layout(path):
    """The shape and type of each array in an .npz file."""
    with np.load(path) as arrays:
        return {name: (array.shape, array.dtype) for name, array in arrays.items()}
