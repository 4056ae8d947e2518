"""Searches that propose links, images, routes and places. None of them decides anything."""
