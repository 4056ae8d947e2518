"""Places a vehicle that is heard off real bodies, which no plane or polynomial describes."""
