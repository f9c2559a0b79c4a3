"""CSV files, the workbook and the GeoPackage."""
