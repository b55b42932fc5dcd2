"""Fixtures that are built once, also when several pytest processes share the tests."""

import fcntl
import os
import shutil


def built_once(tmp_path_factory, name, build):
    """The folder `name`, filled by `build(folder)` in whichever process asks first. Tests only read it."""
    root = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        root = root.parent  # each process has a folder of its own within the run's
    folder = root / name
    finished = root / f"{name}.finished"
    with open(root / f"{name}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not finished.exists():
            shutil.rmtree(folder, ignore_errors=True)  # what a failed build left would hide why it failed
            folder.mkdir()
            build(folder)
            finished.touch()
    return folder
