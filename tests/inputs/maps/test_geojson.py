import json

import pytest

from phreatic.inputs.maps.vectors import read_features

POINT = {"geometry": {"type": "Point", "coordinates": [6, 52]}, "properties": {"name": "Café"}}


def read(path, first, encoding="utf-8"):
    document = {"type": "FeatureCollection", "features": [first, {"type": "Feature"} | POINT]}
    path.write_text(json.dumps(document, ensure_ascii=False), encoding=encoding)
    return read_features(path, None, None, "EPSG:28992")


@pytest.mark.parametrize("label", [{"type": "FEATURE"}, {"type": " Feature "}, {}])
def test_a_feature_with_a_misspelt_type_is_kept(tmp_path, label):
    features = read(tmp_path / "wells.geojson", label | POINT)
    assert list(features.texts("name")) == ["Café", "Café"]
    assert not features.warnings


@pytest.mark.parametrize("first", [None, POINT["geometry"]])
def test_what_is_no_feature_is_left_out_with_a_warning(tmp_path, first):
    assert "1 row without a shape" in read(tmp_path / "wells.geojson", first).warnings[0]


def test_a_guessed_code_page_gives_a_warning(tmp_path):
    features = read(tmp_path / "wells.geojson", POINT, "cp1252")
    assert features.texts("name")[0] == "Café"
    assert "read as Windows-1252" in features.warnings[0]
