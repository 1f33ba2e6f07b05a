"""What a pack adds to a gauge: how its cells differ, which one to follow, and the range that they leave it."""
