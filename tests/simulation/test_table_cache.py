import pytest
from builders import profile

from phreatic.simulation import table_cache
from phreatic.unsaturated import de_laat, pseudo_steady

SOIL = profile("B02", "O02")


@pytest.fixture
def entries(tmp_path, monkeypatch):
    monkeypatch.setenv("PHREATIC_CACHE", str(tmp_path))
    return tmp_path / "tables"


@pytest.fixture(params=[de_laat, pseudo_steady])
def build(request):
    return request.param.build_tables


def fetch(build, soil=SOIL, roots=0.3, hysteresis=0.0):
    """As a new process would."""
    table_cache._table.cache_clear()
    return [part.tobytes() for part in table_cache.tables_for(build, [(soil, roots)], hysteresis)]


def built(build, soil=SOIL, roots=0.3, hysteresis=0.0):
    return [part.tobytes() for part in build(soil, roots, hysteresis)]


def test_a_kept_table_is_not_built_again(entries, build, monkeypatch):
    fetch(build)
    monkeypatch.setattr(table_cache, "_write", None)
    assert fetch(build) == built(build)


@pytest.mark.parametrize("change", [{"soil": profile("B02", "O03")}, {"roots": 0.31}, {"hysteresis": 0.5}])
def test_another_column_gets_its_own_table(entries, build, change):
    fetch(build)
    assert fetch(build, **change) == built(build, **change) != built(build)


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:5000], lambda data: data[:-9] + b"\xff" * 9])
def test_a_damaged_entry_is_built_anew(entries, build, damage):
    fetch(build)
    (entry,) = entries.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert fetch(build) == built(build)


def test_a_cache_that_cannot_be_written_is_done_without(entries, build):
    entries.write_text("a file in the way")
    assert fetch(build) == built(build)
