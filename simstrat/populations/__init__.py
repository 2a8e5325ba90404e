"""Get a frame: bundled data, generators and users' files."""
