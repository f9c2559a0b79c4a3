"""Put the agency's mileposts on lines that carry none: from a road log's runs, or from control points."""
