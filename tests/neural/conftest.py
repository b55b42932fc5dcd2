import pytest

from tests.support.tools import package


@pytest.fixture
def made():
    """The module that makes tiny models, which needs the extra [neural]."""
    package("transformers")
    from tests.support import tiny_lm

    return tiny_lm
