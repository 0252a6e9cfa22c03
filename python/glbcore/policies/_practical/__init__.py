"""Our own learners. They are tuned by measurement, and have no guarantee."""
