"""Drawing a chart as SVG or with matplotlib."""
