"""`fused`, the default method: its circuit, and the filter that tracks and learns the cell."""
