"""Reading opens no connection. Every address here is that of a listener which the test starts on loopback."""

import json
import os
import subprocess
import sys
import zipfile

import numpy as np
import pytest

from phreatic.errors import InputError

# A process of its own, since GDAL may hold Python's lock while it waits for an answer.
LISTENER = """
import socket, sys
server = socket.create_server(("127.0.0.1", 0))
print(server.getsockname()[1], flush=True)
while True:
    connection, _ = server.accept()
    with open(sys.argv[1], "a") as log:
        log.write("x")
    connection.recv(65536)
    connection.sendall(b"HTTP/1.0 404 Not Found\\r\\n\\r\\n")  # without an answer, PROJ tries again for a minute
    connection.close()
"""
VRT = """<VRTDataset rasterXSize="4" rasterYSize="3"><SRS>{srs}</SRS>
<GeoTransform>200000, 100, 0, 400300, 0, -100</GeoTransform><VRTRasterBand dataType="Float32" band="1">
<SimpleSource><SourceFilename relativeToVRT="1">{source}</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>"""
OGR_VRT = """<OGRVRTDataSource><OGRVRTLayer name="a"><SrcDataSource>URL/a.geojson</SrcDataSource></OGRVRTLayer>
</OGRVRTDataSource>"""
WMTS = "<GDAL_WMTS><GetCapabilitiesUrl>URL/wmts</GetCapabilitiesUrl></GDAL_WMTS>"
POLYGON = {"type": "Polygon", "coordinates": [[[2e5, 4e5], [3e5, 4e5], [2e5, 5e5], [2e5, 4e5]]]}


def vrt(source, srs="EPSG:28992"):
    return VRT.format(source=source, srs=srs)


DESCRIPTIONS = {
    "vsicurl": vrt("/vsicurl/URL/a.tif"),
    "streaming": vrt("/vsicurl_streaming/URL/a.tif"),
    "url": vrt("URL/a.tif"),
    "escaped": vrt("&#47;vsicurl/URL/a.tif"),
    "opendap": vrt('NETCDF:"URL/a.nc":top'),
    "srs": vrt("clean.tif", "URL/crs"),
    "ogr": OGR_VRT,
    "wmts": WMTS,
    "wms": '<GDAL_WMS><Service name="TiledWMS"><ServerUrl>URL/wms?</ServerUrl><TiledGroupName>a</TiledGroupName>'
    "</Service></GDAL_WMS>",
    "wcs": "<WCS_GDAL><ServiceURL>URL/wcs?</ServiceURL><CoverageName>a</CoverageName></WCS_GDAL>",
    "wfs": "<OGRWFSDataSource><URL>URL/wfs</URL></OGRWFSDataSource>",
    "tiles": "<GDALTileIndexDataset><IndexDataset>URL/a.geojson</IndexDataset></GDALTileIndexDataset>",
    "stac": json.dumps(
        {
            "type": "FeatureCollection",
            "stac_version": "1.0.0",
            "features": [],
            "links": [{"rel": "next", "href": "URL/"}],
        }
    ),
    "pipeline": json.dumps({"type": "gdal_streamed_alg", "command_line": "gdal vector pipeline ! read URL/a.geojson"}),
}


class Listener:
    def __init__(self, port, log):
        self.url, self.log = f"http://127.0.0.1:{port}", log

    def fill(self, text):
        return text.replace("URL/", f"{self.url}/")

    @property
    def connections(self):
        return len(self.log.read_text())


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    log = tmp_path_factory.mktemp("listener") / "log"
    with subprocess.Popen([sys.executable, "-c", LISTENER, log], stdout=subprocess.PIPE) as process:
        yield Listener(int(process.stdout.readline()), log)
        process.kill()


@pytest.fixture
def listener(server, monkeypatch, folder):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    folder.raster("clean.tif", np.full((3, 4), 10))
    server.log.write_text("")
    yield server
    assert server.connections == 0


def elevation(file):
    return {"surface": f"elevation = '{file}'\nsoil = 'sand'"}


def test_the_listener_hears_gdal_when_nothing_stops_it(folder, listener):
    path = folder.write("a.vrt", listener.fill(DESCRIPTIONS["vsicurl"]))
    script = "import rasterio, sys; rasterio.open(sys.argv[1]).read()"
    subprocess.run([sys.executable, "-c", script, path], capture_output=True)
    assert listener.connections > 0
    listener.log.write_text("")


@pytest.mark.parametrize("path", ["URL/a.tif", "/vsicurl/URL/a.tif", "/vsizip//vsicurl/URL/a.zip/a.shp", "WFS:URL/a"])
def test_an_address_is_refused(folder, listener, path):
    assert "download the data" in folder.faults(**elevation(listener.fill(path)))


def test_a_crs_is_not_fetched(folder, listener):
    field = listener.fill('elevation = { file = "clean.tif", crs = "URL/crs" }\nsoil = "sand"')
    assert "refers to a network" in folder.faults(surface=field)


@pytest.mark.parametrize("kind", DESCRIPTIONS)
def test_a_description_of_remote_data_is_refused_under_any_name(folder, listener, kind):
    text = listener.fill(DESCRIPTIONS[kind])
    for suffix in ("vrt", "xml", "tif", "asc", "shp", "gpkg", "gml", "kml", "tab", "gdb", "json", "gdalg.json"):
        folder.write(f"a.{suffix}", text)
        folder.write("outer.vrt", vrt(f"a.{suffix}"))
        with zipfile.ZipFile(folder.path / "a.zip", "w") as archive:
            archive.writestr(f"a.{suffix}", text)
        for file in (f"a.{suffix}", "outer.vrt", "a.zip"):
            with pytest.raises(InputError):
                folder.load(**elevation(file))


@pytest.mark.parametrize("sidecar", ["clean.tif.ovr", "clean.tif.msk", "clean.tif.MSK"])
@pytest.mark.parametrize("file", ["clean.tif", "mosaic.vrt"])
def test_a_sidecar_that_describes_remote_data_is_refused(folder, listener, sidecar, file):
    folder.write(sidecar, listener.fill(WMTS))
    folder.write("mosaic.vrt", vrt("clean.tif"))
    assert f"{sidecar}, beside clean.tif" in folder.faults(**elevation(file))


def test_remote_overviews_are_refused(folder, listener):
    item = '<Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">URL/a.tif</MDI></Metadata>'
    folder.write("clean.tif.aux.xml", listener.fill(f"<PAMDataset>{item}</PAMDataset>"))
    assert "names overviews elsewhere" in folder.faults(**elevation("clean.tif"))


def test_a_link_to_a_crs_is_not_followed(folder, listener):
    crs = {"type": "link", "properties": {"href": f"{listener.url}/crs", "type": "proj4"}}
    feature = {"type": "Feature", "properties": {"top": 7}, "geometry": POLYGON | {"crs": crs}}
    folder.write("a.geojson", json.dumps({"type": "FeatureCollection", "crs": crs, "features": [feature]}))
    folder.write("a.asc", "ncols 1\nnrows 1\nxllcorner 200000\nyllcorner 400000\ncellsize 400\n7")
    folder.write("a.prj", f"{listener.url}/crs")
    for file in ("a.geojson", "a.asc"):
        project = folder.load(**elevation(file))
        assert project.baseline.surface.elevation == pytest.approx(7)
        assert f"{file} has no CRS" in project.warnings[0]


def test_the_schema_of_gml_is_not_fetched(folder, listener):
    folder.shapes("a.gml", ["POLYGON ((0 0, 400 0, 400 300, 0 300, 0 0))"], top=[7])
    address = f"{listener.url}/wfs?SERVICE=WFS&amp;REQUEST=DescribeFeatureType&amp;TYPENAME=a"
    folder.write("a.gml", (folder.path / "a.gml").read_text().replace("a.xsd", address))
    folder.write("a.xsd", f'<schema><include schemaLocation="{listener.url}/a.xsd"/></schema>')
    field = 'elevation = { file = "a.gml", attribute = "top" }\nsoil = "sand"'
    assert folder.region(surface=field).surface.elevation == pytest.approx(7)


def test_the_links_of_kml_are_not_followed(folder, listener):
    ring = "<LinearRing><coordinates>5,51 7,51 7,52 5,52 5,51</coordinates></LinearRing>"
    shape = (
        f"<styleUrl>URL/a.kml#s</styleUrl><name>loam</name><Polygon><outerBoundaryIs>{ring}</outerBoundaryIs></Polygon>"
    )
    link = "<NetworkLink><Link><href>URL/b.kml</href></Link></NetworkLink>"
    kml = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{link}<Placemark>{shape}</Placemark></Document></kml>'
    folder.write("a.kml", listener.fill(kml))
    surface = folder.region(surface='elevation = 10\nsoil = { file = "a.kml", attribute = "name" }').surface
    assert surface.soil.classes[0].name == "loam"


def test_a_mosaic_of_local_files_is_read_but_not_one_of_itself(folder, listener):
    folder.write("inner.vrt", vrt("clean.tif"))
    folder.write("outer.vrt", vrt("inner.vrt"))
    assert folder.region(**elevation("outer.vrt")).surface.elevation == pytest.approx(10)
    folder.write("inner.vrt", vrt("outer.vrt"))
    assert "more than 8 deep" in folder.faults(**elevation("outer.vrt"))


@pytest.mark.parametrize("started", [False, True])
def test_proj_downloads_no_datum_grid_even_if_told_to(folder, listener, started):
    """The best way from ETRS89 to the Dutch datum needs a grid."""
    folder.raster("a.tif", np.full((3, 3), 10), size=1, west=5, north=53, crs="EPSG:4258")
    folder.shapes("a.gpkg", ["POLYGON ((6 51.5, 6.1 51.5, 6.1 51.7, 6 51.7, 6 51.5))"], "EPSG:4258", (0, 0), kd=[500])
    folder.load(aquifer='transmissivity = "a.gpkg"', **elevation("a.tif"))
    use = "import pyproj, rasterio.warp; rasterio.warp.transform('EPSG:4326', 'EPSG:32631', [5], [52]); " * started
    environment = os.environ | {"PROJ_NETWORK": "ON", "PROJ_NETWORK_ENDPOINT": listener.url}
    environment["PROJ_USER_WRITABLE_DIRECTORY"] = str(folder.path)
    script = use + "import phreatic; phreatic.load('region.toml')"
    subprocess.run([sys.executable, "-c", script], env=environment, cwd=folder.path, check=True)
    assert listener.connections == 0
    unguarded = "import rasterio.warp; rasterio.warp.transform('EPSG:4258', 'EPSG:28992', [6], [51.6])"
    subprocess.run([sys.executable, "-c", unguarded], env=environment, capture_output=True)
    assert listener.connections > 0
    listener.log.write_text("")
