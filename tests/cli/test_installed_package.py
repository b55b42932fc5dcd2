"""What a user gets from the wheel, which the other tests never see: they import the checkout."""

import shutil

from tests.support.packages import install
from tests.support.tools import ROOT


def files_in(folder):
    paths = (path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    return {path.relative_to(folder) for path in paths if not path.name.startswith(".")}


def test_the_wheel_holds_every_file_and_the_notice_credits_the_fitted_ones(tmp_path):
    # Building writes beside the source, so it gets a copy.
    source = tmp_path / "source"
    shutil.copytree(ROOT / "rescore", source / "rescore", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", "NOTICE"):
        shutil.copy(ROOT / name, source)
    site = install(source, tmp_path / "site")
    assert files_in(site / "rescore") == files_in(ROOT / "rescore")

    (metadata,) = site.glob("*.dist-info")
    assert {"LICENSE", "NOTICE"} <= {path.name for path in metadata.rglob("*")}
    notice = (ROOT / "NOTICE").read_text(encoding="utf-8")
    fitted = [path.relative_to(site).as_posix() for path in site.rglob("*.npz")]
    assert fitted
    assert [name for name in fitted if name not in notice] == []
