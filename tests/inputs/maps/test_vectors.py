"""Each form of a vector file gives what the clean file gives."""

import json
import shutil
import zipfile

import numpy as np
import pyogrio.raw
import pytest
import shapely
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pyproj import Transformer

from phreatic.errors import InputError
from phreatic.inputs.maps import zipped as zipped_maps
from phreatic.inputs.maps.vectors import read_features

RD = "EPSG:28992"
BOX = "POLYGON Z ((0 0 5, 400 0 5, 400 300 5, 0 300 5, 0 0 5))"
POINT = {"type": "Feature", "properties": {"name": "Café"}, "geometry": {"type": "Point", "coordinates": [6, 52]}}


def read(path, layer=None):
    return read_features(path, layer, None, RD)


def zipped(folder, *stems, inside=""):
    with zipfile.ZipFile(folder.path / "maps.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for part in sorted(part for stem in stems for part in folder.path.glob(f"{stem}.*")):
            archive.writestr(inside + part.name, part.read_bytes())
            archive.writestr(f"__MACOSX/._{part.name}", "")
    return folder.path / "maps.zip"


@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson", "gml", "fgb", "sqlite", "tab", "mif"])
def test_each_format_gives_the_same_flat_shape(folder, suffix):
    folder.shapes(f"a.{suffix}", [BOX], kind=["sand"])
    features = read_features(folder.path / f"a.{suffix}", None, RD if suffix in ("tab", "mif") else None, RD)
    assert features.shapes[0].bounds == pytest.approx((200000, 400000, 200400, 400300), abs=0.05)
    assert not features.shapes[0].has_z
    assert features.texts("kind") == ["sand"]


@pytest.mark.parametrize(
    ("wkt", "area"),
    [
        ("POLYGON ((0 0, 100 100, 100 0, 0 100, 0 0))", 5000),
        ("MULTIPOLYGON (((0 0, 20 0, 20 10, 0 10, 0 0)), ((10 0, 30 0, 30 10, 10 10, 10 0)))", 300),
    ],
)
def test_an_invalid_polygon_covers_what_it_seems_to(folder, wkt, area):
    folder.shapes("a.gpkg", [wkt])
    assert read(folder.path / "a.gpkg").shapes[0].area == pytest.approx(area)


def test_a_zipped_geodatabase_is_read(tmp_path):
    shapes = shapely.to_wkb([shapely.Point(1, 2)])
    pyogrio.raw.write(tmp_path / "a.gdb", shapes, [], [], geometry_type="Point", crs=RD, driver="OpenFileGDB")
    shutil.make_archive(tmp_path / "download", "zip", tmp_path, "a.gdb")
    assert read(tmp_path / "download.zip").shapes[0].bounds == pytest.approx((1, 2, 1, 2), abs=1e-3)


def test_a_long_edge_in_degrees_follows_its_parallel(folder):
    folder.shapes("a.gpkg", ["LINESTRING (4 52, 7 52)"], crs="EPSG:4326", origin=(0, 0))
    middle = shapely.Point(Transformer.from_crs(4326, 28992, always_xy=True).transform(5.5, 52))
    assert read(folder.path / "a.gpkg").shapes[0].distance(middle) < 0.1


@pytest.mark.parametrize(
    ("name", "encoding", "cpg", "warns"),
    [
        ("Cœur d\u2019Été", "UTF-8", None, False),
        ("Cœur d\u2019Été", "CP1252", None, True),
        ("Cœur d\u2019Été", "CP1252", "UTF-8", True),
        ("Łódź", "CP1250", "1250", False),
    ],
)
def test_accents_survive_a_missing_or_wrong_code_page(tmp_path, name, encoding, cpg, warns):
    shapes, names = shapely.to_wkb([shapely.Point(0, 0)]), [np.array([name], dtype=object)]
    pyogrio.raw.write(tmp_path / "a.shp", shapes, names, ["région"], geometry_type="Point", crs=RD, encoding=encoding)
    (tmp_path / "a.cpg").write_text(cpg) if cpg else (tmp_path / "a.cpg").unlink()
    features = read(tmp_path / "a.shp")
    assert features.texts("région") == [name]
    assert bool(features.warnings) == warns


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_geojson_may_have_any_common_encoding(tmp_path, encoding):
    (tmp_path / "a.geojson").write_text(json.dumps(POINT, ensure_ascii=False), encoding=encoding)
    assert read(tmp_path / "a.geojson").texts("name") == ["Café"]


@pytest.mark.parametrize("inside", ["", "download/shapes/", "../../"])
def test_a_zipped_shapefile_is_a_field(folder, inside):
    folder.shapes("soil.shp", [BOX], soil=["loam"])
    zipped(folder, "soil", inside=inside)
    assert folder.region(surface='elevation = 10\nsoil = "maps.zip"').surface.soil.classes[0].name == "loam"


def test_layer_chooses_among_the_maps_in_a_zip(folder):
    for name in ("old", "new"):
        folder.shapes(f"{name}.shp", [BOX], kind=[name])
    assert read(zipped(folder, "old", "new"), "old").texts("kind") == ["old"]
    with pytest.raises(InputError, match=r"Set layer to one of new\.shp, old\.shp"):
        read(folder.path / "maps.zip")


def test_a_zip_that_unpacks_too_large_is_refused(folder, monkeypatch):
    folder.shapes("a.shp", [BOX], kind=["sand"])
    monkeypatch.setattr(zipped_maps, "LARGEST_UNPACKED", 100)
    with pytest.raises(InputError, match="unpacks to"):
        read(zipped(folder, "a"))


def test_a_shapefile_without_its_index_is_told_what_to_copy(folder):
    folder.shapes("a.shp", [BOX], kind=["sand"])
    (folder.path / "a.shx").unlink()
    with pytest.raises(InputError, match=r"lacks its \.shx"):
        read(folder.path / "a.shp")


@pytest.mark.parametrize("name", ["maps.zip", "a.shp", "a.dbf", "b.geojson"])
@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(place=st.floats(0, 1), cut=st.integers(0, 4) | st.just(9999), noise=st.binary(max_size=4))
def test_any_bytes_give_shapes_or_a_clear_error(folder, name, place, cut, noise):
    folder.shapes("a.shp", [BOX], kind=["sand"])
    folder.write("b.geojson", json.dumps(POINT))
    clean = zipped(folder, "a").with_name(name).read_bytes()
    start = int(place * len(clean))
    (folder.path / name).write_bytes(clean[:start] + noise + clean[start + cut :])
    try:
        assert shapely.is_valid(read(folder.path / name.replace("dbf", "shp")).shapes).all()
    except InputError as error:
        assert str(error).startswith(("maps.zip", "a.shp", "b.geojson"))
    for part in folder.path.iterdir():
        part.unlink()
