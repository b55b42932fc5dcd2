"""Stop before any work, with what to install, if k2 or what it needs is missing."""

import sys

from rescore.base.errors import RescoreError, import_extra

try:
    for module in ("torch", "torchaudio", "k2", "lhotse"):
        import_extra(module, "k2")
except RescoreError as error:
    print(f"error: {error}", file=sys.stderr)
    sys.exit(2)
