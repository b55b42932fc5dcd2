import re

import pytest

from tests.support.tools import ROOT, call


@pytest.mark.parametrize("recipe", sorted(ROOT.glob("recipes/*/run.sh")), ids=lambda path: path.parent.name)
def test_a_recipe_takes_every_option_that_its_usage_names(recipe):
    printed = call(recipe, "--help")
    usage = "\n".join(line for line in printed.splitlines() if line.startswith("  "))
    options = re.findall(r"--[\w-]+", usage)
    assert "--stage" in options
    assert call(recipe, *(word for option in options for word in (option, "1")), "--help") == printed
