"""Selection algorithms: each picks units within groups, a whole block at a time."""
