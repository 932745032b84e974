import pytest

from tests.ward import save_ward


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, with ward.csv and ward.toml."""
    save_ward(tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path
