"""These modules hold waves with no boards in them: sources, directions, patterns and units."""
