"""From a frame to a plan, and from a plan to samples."""
