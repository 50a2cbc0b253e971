"""Built-in days of hourly load, as shares of the day's peak."""

# Percentages from the IEEE Reliability Test System (IEEE Transactions on Power Apparatus and
# Systems 98(6), 1979), from midnight on.
_PERCENT_OF_PEAK = {
    "winter_weekday": "67 63 60 59 59 60 74 86 95 96 96 95 95 95 93 94 99 100 100 96 91 83 73 63",
    "winter_weekend": "78 72 68 66 64 65 66 70 80 88 90 91 90 88 87 87 91 100 99 97 94 92 87 81",
    "summer_weekday": "64 60 58 56 56 58 64 76 87 95 99 100 99 100 100 97 96 96 93 92 92 93 87 72",
    "summer_weekend": "74 70 66 65 64 62 62 66 81 86 91 93 93 92 91 91 92 94 95 95 100 93 88 80",
    "flat": "100 " * 24,
}

LOAD_SHAPES = {
    name: tuple(int(percent) / 100 for percent in hours.split())
    for name, hours in _PERCENT_OF_PEAK.items()
}
DEFAULT_LOAD_SHAPE = "winter_weekday"

# A load whose id is this and then its bus's stands for a shunt, and follows no shape.
SHUNT_PREFIX = "shunt"
