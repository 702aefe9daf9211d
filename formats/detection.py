"""Tells a file's format from its content, and says what a file is that cannot be read."""

import re
from pathlib import Path

from flagfall.formats.xml_files import root_tag
from flagfall.market.errors import InputError
from flagfall.market.support.archives import bare_name
from flagfall.market.support.input_files import files_in, read_bytes, read_lines
from flagfall.market.support.notes import listed

LAYERS = ("json", "shapefile", "geopackage")
SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_BESIDE_DATA = re.compile(r"(readme|licen[cs]e).*|.*\.(shx|dbf|prj|cpg|sbn|sbx|qix|qmd|shp\.xml)")
_MARKS = {
    rb"\x89HDF": "omx",
    rb"PAR1": "parquet",
    rb"\0\0\x27\x0a": "shapefile",
    rb"SQLite format 3\0.{52}GP": "geopackage",
    rb"\0\0\0.\x0a\x09OSMHeader": "pbf",
}
_ROOTS = {"graphml": "graphml", "osm": "osm", "net": "sumo", "network": "matsim"}
_AS_TABLE = "save the table as CSV or .xlsx"
_AS_LAYER = "save the layer as a GeoPackage, in QGIS for instance"
_NOT_READ = {
    rb"\xd0\xcf\x11\xe0": f"an old or locked Excel file; {_AS_TABLE}",
    rb"SQLite format 3": "an SQLite database, such as an AequilibraE project; export its links "
    "as GMNS, a shapefile or a GeoPackage, and give that with one matrix of trips",
    rb"7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|.{257}ustar": "an archive of a kind that is not opened; "
    "unpack it, or pack it as .zip",
    rb"%PDF|\x89PNG|\xff\xd8\xff|II\*\0": f"a document or a picture; {_AS_TABLE}",
    rb"ARROW1|FEA1|\x80[\x02-\x05]|RD[XA]\d": "a Feather, pickle or R file; save it as Parquet",
    rb"fgb\x03": f"a FlatGeobuf file; {_AS_LAYER}",
    rb"\0\x01\0\0Standard": f"an Access database; {_AS_TABLE}",
    rb"(\xef\xbb\xbf)?\$VISION": "a Visum network; export its links as a shapefile",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the file itself with git lfs pull",
    rb"(?i)\s*<(!doctype html|html)": "a web page; download the data file itself",
}
_OTHER_ZIPS = {
    ".ods": f"an OpenDocument sheet; {_AS_TABLE}",
    ".kmz": f"a map layer in KMZ; {_AS_LAYER}",
    ".zip": "an archive that is packed in another; unpack it",
}
_OTHER_ROOTS = {
    "kml gpx featurecollection": f"a map layer in KML, GPX or GML; {_AS_LAYER}",
    "population plans": "MATSim plans; give the network, and trips as a table between zones",
    "routes additional configuration": "SUMO routes or settings; give the .net.xml file, and "
    "trips as a table between zones",
    "nodes edges": "input for SUMO's netconvert; give the .net.xml file that it makes",
    "osmchange": "changes to OpenStreetMap; give a whole extract",
    "opendrive": "OpenDRIVE roads; convert them with SUMO's netconvert",
    "workbook": f"an Excel 2003 XML file; {_AS_TABLE}",
}


def sniff(path: Path) -> str:
    """One of `_MARKS` or `_ROOTS`, or else workbook, json (a map), objects, tntp or table."""
    start, suffix = read_bytes(path, 300), bare_name(path).suffix
    if suffix in SHAPEFILE_PARTS:
        raise InputError(f"{path}: is a part of a shapefile; give the .shp file, with it beside")
    for mark, name in _MARKS.items():
        if re.match(mark, start, re.DOTALL):
            return name
    for mark, what in _NOT_READ.items():
        if re.match(mark, start, re.DOTALL):
            raise InputError(f"{path}: is {what}")
    if start.startswith(b"PK\x03\x04"):
        if suffix in _OTHER_ZIPS:
            raise InputError(f"{path}: is {_OTHER_ZIPS[suffix]}")
        return "workbook"
    if suffix in (".omx", ".parquet", ".xlsx", ".shp", ".gpkg", ".pbf"):
        raise InputError(f"{path}: damaged, or not really a {suffix} file; export it again")
    return _text_format(path, suffix)


def _text_format(path: Path, suffix: str) -> str:
    head = ""
    for line in read_lines(path, names_matter=False):
        head += line[:4000].upper()
        if len(head) > 4000:
            break
    if re.match(r"\s*<(\?XML|!|(\w+:)?(GRAPHML|OSM|NET|NETWORK|KML|GPX)\b)", head):
        root = root_tag(path).lower()
        if root in _ROOTS:
            return _ROOTS[root]
        known = (what for roots, what in _OTHER_ROOTS.items() if root in roots.split())
        other = f"XML about <{root[:40]}>; give GraphML, OpenStreetMap, SUMO or MATSim, or a table"
        raise InputError(f"{path}: is {next(known, other)}")
    if re.match(r"\s*(\{|\[\s*\{)", head) or (head.strip() and "json" in suffix):
        # GeoJSON names its features before any other list of objects.
        is_map = '"FEATURE' in re.split(r"\[\s*\{", head)[0] and not re.search(r"\}\s*\{", head)
        return "json" if is_map or suffix == ".geojson" else "objects"
    return "tntp" if "<NUMBER OF" in " ".join(head.split()) or suffix == ".tntp" else "table"


def is_beside_data(path: Path) -> bool:
    """Whether it is a shapefile's part or a read-me, and no data of its own."""
    return bool(_BESIDE_DATA.fullmatch(bare_name(path).name))


def main_file(path: Path) -> Path:
    """The one data file in a folder or a zip file. Any other path stands for itself."""
    inside = files_in(path)
    if inside is None:
        return path
    data = [each for each in inside if not is_beside_data(each)]
    if len(data) != 1:
        names = [str(each.relative_to(path)) for each in data]
        held = f"{listed(names)}; name one, as in {data[0]}" if data else "no data; name a file"
        raise InputError(f"{path}: holds {held}")
    return data[0]


def shapefile_parts(path: Path) -> dict[str, Path]:
    """The files that make up the shapefile, by their suffixes."""
    beside = (each for each in files_in(path.parent) or [] if each.parent == path.parent)
    names = {bare_name(each): each for each in beside}
    parts = {suffix: names.get(bare_name(path).with_suffix(suffix)) for suffix in SHAPEFILE_PARTS}
    return {".shp": path} | {suffix: part for suffix, part in parts.items() if part}
