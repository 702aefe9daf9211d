"""Traffic assignment: the routes that vehicles take when demand is fixed."""
