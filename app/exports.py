"""A result's files for other programs: GeoJSON for a GIS, and skims as OMX."""


def exports_of(result: object) -> dict[str, bytes]:
    """The files, by their paths in a run folder."""
    return {}
