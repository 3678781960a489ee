"""The examples in the released manual run unchanged."""

import pytest

from tests.support import RELEASE, run_examples


@pytest.mark.parametrize("page", sorted((RELEASE / "manual").iterdir()), ids=lambda p: p.stem)
def test_a_released_page_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run_examples(page, capsys)
