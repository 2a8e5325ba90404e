"""The study as users hold it: simulated results together with their report."""
