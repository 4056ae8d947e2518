"""Places for antennas on a body's surface."""
