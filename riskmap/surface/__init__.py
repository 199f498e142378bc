"""From values at sites to rasters, zones and statistics by area."""
