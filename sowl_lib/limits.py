"""Upper limits on input, far above real use, so that a mistake is refused before it costs anything."""

MAX_FILE_BYTES = 512 * 2**20
MAX_TOML_BYTES = 32 * 2**20
MAX_JSON_BYTES = 128 * 2**20
MAX_YAML_BYTES = 1 * 2**20
MAX_MAP_PIXELS = 64_000_000
MAX_ROWS = 2_000_000
MAX_TRACK_POINTS = 200_000
MAX_TRACK_LENGTH = 50_000.0  # m
MAX_HORIZON = 200
MAX_INDUCING = 1_000
MAX_CARS = 32
MAX_TRIALS = 100_000
MAX_STEPS = 1_000_000
