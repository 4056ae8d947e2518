"""The largest input that is read. Each limit is far above real use, and checked before the work."""

MAX_TRIANGLES = 20_000_000  # of one mesh file, with its instances expanded
MAX_INSTANCES = 1_000_000  # placed nodes of one mesh file
MAX_ACCESSOR_ROWS = 400_000_000  # of all the arrays of a glTF file
MAX_FILE_BYTES = 2 * 1024**3  # of one file, or of an archive once unpacked
MAX_PARAMETER_LENGTH = 4096  # characters of an expanded $parameter in a Sionna scene
MAX_REPEATED_BYTES = 16 * 1024**2  # of the files that a Sionna scene includes more than once
MAX_ANTENNAS = 100_000  # of one device
MAX_TABLE_BYTES = 64 * 1024**2  # of an antenna table

MAX_SCENE_FILE_BYTES = 64 * 1024**2
MAX_OBJECTS = 100_000
MAX_SPREAD_ANTENNAS = 10_000  # spread evenly over one body
MAX_ANTENNA_PAIRS = 100_000_000
LOWEST_HZ = 1e6  # anything lower was meant as GHz or MHz
MAX_TONES = 100_000
MAX_SAMPLES = 200_000_000  # of one capture: receive antennas times tones
MAX_SCATTERED_PATHS = 20_000_000
MAX_LAUNCHED_RAYS = 2_000_000
MAX_BOUNCES = 10
MAX_MAGNITUDE = 1e30  # of a number in a table, so that its products stay finite
MAX_COORDINATE_M = 1e8  # float64 still resolves 15 nm here
MAX_TRAJECTORY_ROWS = 1_000_000
MAX_PATTERN_ROWS = 2_000_000  # directions times frequencies of a pattern file
MAX_PATTERN_BYTES = 256 * 1024**2
MAX_TRAFFIC_BYTES = 1024**3  # of a SUMO file, once unpacked
MAX_MAP_BYTES = 512 * 1024**2  # of a file of buildings, once unpacked
