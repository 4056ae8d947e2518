"""What is built once for a scene: mirrors, smooth patches, outlines, wedges and solids."""
