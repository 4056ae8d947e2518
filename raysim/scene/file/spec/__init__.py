"""The scene file as typed tables: what may be written, before anything is loaded or placed."""
