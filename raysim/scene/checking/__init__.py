"""The limits on a scene's values, their checks, and the words for what is wrong."""
