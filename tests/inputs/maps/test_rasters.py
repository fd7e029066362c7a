"""Each form of a raster gives what the clean file gives."""

import struct
import zipfile

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import xarray as xr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pyproj import Transformer
from rasterio.transform import Affine
from rasterio.vrt import WarpedVRT
from rasterio.windows import Window

from phreatic.errors import InputError
from phreatic.inputs.files.formats import kind_of
from phreatic.inputs.maps.rasters import open_raster, resample
from phreatic.model.grid import Grid

STAIRS = np.arange(12.0).reshape(3, 4) + 10
HOLED = np.where(STAIRS == 15, np.nan, STAIRS)
GRID = Grid("EPSG:28992", 200000, 400300, 100, 3, 4)
PLACE = {"crs": "EPSG:28992", "transform": Affine(100, 0, 200000, 0, -100, 400300), "width": 4, "height": 3}
ASCII = b"ncols 4\nnrows 3\nxllcorner 200000\nyllcorner 400000\ncellsize 100\nnodata_value -9\n" + b"1 2 3 -9\n" * 3


def read(path, layer=None, grid=GRID):
    with open_raster(path, layer, None, grid.crs) as raster:
        return resample(raster, grid)


def idf(values, double=False, widths=None, heights=None, top=False):
    """Field by field, as imod-python writes it."""
    whole, real, padding = ("q", "d", 6) if double else ("i", "f", 2)
    rows, columns = values.shape
    data = struct.pack(f"<3{whole}", 2295 if double else 1271, columns, rows)
    data += struct.pack(f"<7{real}", 200000, 200400, 400000, 400300, 0, 0, -999.99)
    data += struct.pack(f"<??{padding}x", widths is not None, top)
    tail = [*([100, 100] if widths is None else []), *([5, -5] if top else []), *(widths or []), *(heights or [])]
    return data + np.array([*tail, *np.nan_to_num(values, nan=-999.99).flat], f"<{real}").tobytes()


@pytest.mark.parametrize("top", [False, True])
@pytest.mark.parametrize("double", [False, True])
def test_an_idf_is_read_in_either_precision(tmp_path, double, top):
    (tmp_path / "TOP.IDF").write_bytes(idf(HOLED + 0.1, double, top=top))
    assert_allclose(read(tmp_path / "TOP.IDF"), HOLED + 0.1, rtol=1e-14 if double else 1e-7)


def test_an_idf_with_uneven_cells_is_averaged_by_area(tmp_path):
    (tmp_path / "a.idf").write_bytes(idf(np.array([[1, 5, 9], [2, 6, 10]]), False, [125, 50, 225], [100, 200], True))
    assert_allclose(read(tmp_path / "a.idf"), [[1, 5, 9, 9], [2, 6, 10, 10], [2, 6, 10, 10]])


def test_a_truncated_idf_is_refused(tmp_path):
    (tmp_path / "a.idf").write_bytes(idf(STAIRS)[:-4])
    with pytest.raises(InputError, match="too short for its 4 x 3 cells"):
        read(tmp_path / "a.idf")


@pytest.mark.parametrize(
    ("driver", "name"),
    [
        ("COG", "a.tif"),
        ("HFA", "a.img"),
        ("EHdr", "a.bil"),
        ("ENVI", "a.dat"),
        ("netCDF", "a.nc"),
        ("GS7BG", "a.grd"),
        ("SAGA", "a.sdat"),
        ("RST", "a.rst"),
        ("XYZ", "a.xyz"),
        ("GPKG", "a.gpkg"),
        ("VRT", "a.vrt"),
    ],
)
def test_other_formats_give_the_same_map(tmp_path, driver, name):
    with rasterio.open(tmp_path / "clean.tif", "w", count=1, dtype="float32", **PLACE) as file:
        file.write(STAIRS, 1)
    rasterio.shutil.copy(tmp_path / "clean.tif", tmp_path / name, driver=driver)
    assert kind_of(tmp_path / name) == "raster"
    assert_allclose(read(tmp_path / name), STAIRS, atol=1e-3)  # some formats round the CRS


@pytest.mark.parametrize("angle", [30, 45, 90, 180])
def test_a_rotated_raster_of_a_plane_gives_that_plane(folder, angle):
    cos, sin = 5 * np.cos(np.radians(angle)), 5 * np.sin(np.radians(angle))
    column, row = np.meshgrid(np.arange(160) - 79.5, np.arange(160) - 79.5)
    plane = (cos * column + sin * row) / 100 - 4 * (sin * column - cos * row) / 100 + 15.5
    corner = 200200 - 80 * (cos + sin), 400150 - 80 * (sin - cos)
    folder.raster("a.tif", plane, transform=Affine(cos, sin, corner[0], sin, -cos, corner[1]))
    assert_allclose(read(folder.path / "a.tif"), STAIRS, atol=0.1)


@pytest.mark.parametrize(
    ("dtype", "mark", "declared"),
    [("float32", np.nan, None), ("float32", -3.4028235e38, None), ("float32", -999.99, -999.99), ("uint8", 0, 0)],
)
def test_any_kind_of_nodata_is_a_hole(tmp_path, dtype, mark, declared):
    with rasterio.open(tmp_path / "a.tif", "w", count=1, dtype=dtype, nodata=declared, **PLACE) as file:
        file.write(np.nan_to_num(HOLED, nan=mark).astype(dtype), 1)
    assert_allclose(read(tmp_path / "a.tif"), HOLED)


@pytest.mark.parametrize("internal", [True, False])
def test_a_mask_makes_holes(tmp_path, internal):
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=internal),
        rasterio.open(tmp_path / "a.tif", "w", count=1, dtype="float32", **PLACE) as file,
    ):
        file.write(STAIRS, 1)
        file.write_mask(~np.isnan(HOLED))
    assert_allclose(read(tmp_path / "a.tif"), HOLED)


def test_scale_and_offset_apply_after_nodata(tmp_path):
    with rasterio.open(tmp_path / "a.tif", "w", count=1, dtype="int16", nodata=-32768, **PLACE) as file:
        file.write(np.nan_to_num((HOLED - 5) * 100, nan=-32768).astype("int16"), 1)
        file.scales, file.offsets = [0.01], [5]
    assert_allclose(read(tmp_path / "a.tif"), HOLED)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_xyz_is_read_in_any_encoding_but_not_with_a_word(tmp_path, encoding):
    lines = [f"{x} {y} {STAIRS[row, column]}" for row, y in enumerate(GRID.y) for column, x in enumerate(GRID.x)]
    (tmp_path / "a.xyz").write_text("\r\n".join(["x y z", *lines]), encoding=encoding, newline="")
    assert_allclose(read(tmp_path / "a.xyz"), STAIRS)
    (tmp_path / "a.xyz").write_text("\n".join(lines).replace("15.0", "n/a"), encoding=encoding)
    with pytest.raises(InputError, match='"n/a" is not a number'):
        read(tmp_path / "a.xyz")


def test_an_alpha_band_makes_holes(tmp_path):
    with rasterio.open(tmp_path / "a.tif", "w", count=2, dtype="uint8", alpha="yes", **PLACE) as file:
        file.write(np.array([STAIRS, 255 * ~np.isnan(HOLED)], "uint8"))
    assert_allclose(read(tmp_path / "a.tif"), HOLED)


def test_a_vrt_may_reproject(folder):
    folder.raster("a.tif", np.full((30, 30), 7), west=199000, north=401500)
    with rasterio.open(folder.path / "a.tif") as file, WarpedVRT(file, crs="EPSG:32631") as warped:
        rasterio.shutil.copy(warped, folder.path / "a.vrt", driver="VRT")
    assert_allclose(read(folder.path / "a.vrt"), 7)


def test_a_netcdf_variable_is_chosen_by_layer(tmp_path):
    axes = {
        name: (name, values, {"standard_name": f"projection_{name}_coordinate", "units": "m"})
        for name, values in (("x", GRID.x), ("y", GRID.y[::-1]))
    }
    maps = {"top": (("y", "x"), HOLED[::-1]), "base": (("y", "x"), -STAIRS)}
    xr.Dataset(maps, axes).to_netcdf(tmp_path / "a.nc")
    assert_allclose(read(tmp_path / "a.nc", "top"), HOLED)
    with pytest.raises(InputError, match="Set layer to one of top, base"):
        read(tmp_path / "a.nc")


def test_longitudes_may_run_to_360(folder):
    folder.raster("a.tif", np.tile(np.arange(360) + 0.5, (180, 1)), size=1, west=0, north=90, crs="EPSG:4326")
    x, y = Transformer.from_crs(4326, 3070, always_xy=True).transform(-89.25, 44)
    assert_allclose(read(folder.path / "a.tif", grid=Grid("EPSG:3070", x - 50, y + 50, 100, 1, 1)), 270.75, atol=1e-3)


def test_feet_are_converted_if_the_file_says_so_and_doubted_if_only_its_crs_does(folder):
    feet = "+proj=utm +zone=31 +datum=WGS84 +units=ft"
    folder.raster("a.tif", STAIRS, size=100 / 0.3048, west=500000 / 0.3048, north=5700300 / 0.3048, crs=feet)
    tables = {"grid": "crs = 32631\ncell_size = 100", "surface": 'elevation = "a.tif"\nsoil = "sand"'}
    assert "a.tif has coordinates in foot but no unit" in folder.load(**tables).warnings[0]
    with rasterio.open(folder.path / "a.tif", "r+") as file:
        file.units = ["foot"]
    assert_allclose(folder.region(**tables).surface.elevation, STAIRS * 0.3048)


def test_only_the_window_of_a_huge_raster_is_read(tmp_path):
    place = PLACE | {"width": 400_000, "height": 400_000, "transform": Affine(100, 0, 0, 0, -100, 500300)}
    layout = {"tiled": True, "blockxsize": 1024, "blockysize": 1024, "sparse_ok": True, "bigtiff": "yes"}
    with rasterio.open(tmp_path / "a.tif", "w", count=1, dtype="float32", **place, **layout) as file:
        file.write(STAIRS, 1, window=Window(2000, 1000, 4, 3))
    assert_allclose(read(tmp_path / "a.tif"), STAIRS)


def test_a_zipped_raster_is_read_with_its_sidecars(folder):
    with zipfile.ZipFile(folder.path / "dem.zip", "w") as archive:
        archive.writestr("maps/dem.asc", ASCII.replace(b"3 -9", b"3 4"))
        archive.writestr("maps/dem.prj", rasterio.CRS.from_epsg(28992).to_wkt())
        archive.writestr("readme.txt", "Heights")
    project = folder.load(surface='elevation = "dem.zip"\nsoil = "sand"')
    assert project.baseline.surface.elevation.tolist() == [[1, 2, 3, 4]] * 3
    assert not project.warnings


def test_a_mark_for_nodata_is_refused_in_any_unit(folder):
    folder.raster("a.tif", [[1000, 1000, 1000, -9999]] * 3)
    assert "such as -9999" in folder.faults(surface='elevation = { file = "a.tif", unit = "cm" }\nsoil = "sand"')


def test_swapped_axes_are_named(folder):
    folder.raster("a.tif", STAIRS, west=400000, north=200300)
    assert "Are x and y swapped?" in folder.faults(surface='elevation = "a.tif"\nsoil = "sand"')


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("name", "clean"),
    [
        ("a.idf", idf(STAIRS)),
        ("a.idf", idf(STAIRS, True, [100] * 4, [100] * 3)),
        ("a.asc", ASCII),
        ("a.vrt", b'<VRTDataset rasterXSize="4" rasterYSize="3"><GeoTransform>200000,100,0,400300,0,-100</GeoTransform>'
         b'<VRTRasterBand dataType="Byte" band="1"/></VRTDataset>'),
    ],
    ids=["single", "double", "ascii", "mosaic"],
)  # fmt: skip
@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(start=st.integers(0, 160), cut=st.integers(0, 8) | st.just(999), noise=st.binary(max_size=8))
def test_any_bytes_give_a_map_or_a_clear_error(tmp_path, name, clean, start, cut, noise):
    (tmp_path / name).write_bytes(clean[:start] + noise + clean[start + cut :])
    try:
        assert read(tmp_path / name).shape == GRID.shape
    except InputError as error:
        assert name in str(error) or "limit" in str(error)
