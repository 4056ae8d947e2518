"""Renderers of a `Drawing`: a window, a page of pixels, a web page, or files for ParaView."""
