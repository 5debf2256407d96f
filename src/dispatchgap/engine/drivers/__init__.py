"""Each driver runs one solver or bound, and hands its schedules and bounds to the referee."""
