"""The file formats. They hold plain arrays, and know nothing of what the arrays mean."""
