"""Which trials a sweep has, and which of them share a geometry."""
