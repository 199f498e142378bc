"""From results to files: rasters, the GeoPackage, QGIS styles, figures and the report."""
