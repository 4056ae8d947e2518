"""How each field scores its answers: poses and tracks, and a radar's detections."""
