"""Installing a package as a user would, but into a folder of the test's own."""

import sys

from tests.support.tools import call


def install(source, target):
    call(
        sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation", "--no-index", "-t", target, source
    )
    return target
