import pytest
from builders import profile

from phreatic.column import build_tables
from phreatic.simulation import table_cache

SOIL = profile("B02", "O02")


@pytest.fixture
def entries(tmp_path, monkeypatch):
    monkeypatch.setenv("PHREATIC_CACHE", str(tmp_path))
    return tmp_path / "tables"


def fetch(soil=SOIL, roots=0.3, hysteresis=0.0):
    """As a new process would."""
    table_cache._table.cache_clear()
    return [part.tobytes() for part in table_cache.tables_for([(soil, roots)], hysteresis)]


def built(soil=SOIL, roots=0.3, hysteresis=0.0):
    return [part.tobytes() for part in build_tables(soil, roots, hysteresis)]


def test_a_kept_table_is_not_built_again(entries, monkeypatch):
    fetch()
    monkeypatch.setattr(table_cache, "build_tables", None)
    assert fetch() == built()


@pytest.mark.parametrize("change", [{"soil": profile("B02", "O03")}, {"roots": 0.31}, {"hysteresis": 0.5}])
def test_another_column_gets_its_own_table(entries, change):
    fetch()
    assert fetch(**change) == built(**change) != built()


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:5000], lambda data: data[:-9] + b"\xff" * 9])
def test_a_damaged_entry_is_built_anew(entries, damage):
    fetch()
    (entry,) = entries.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert fetch() == built()


def test_a_cache_that_cannot_be_written_is_done_without(entries):
    entries.write_text("a file in the way")
    assert fetch() == built()
