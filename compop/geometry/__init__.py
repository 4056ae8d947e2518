"""Where a wave goes: isometries, and routes by way of planes, curved panels and edges."""
