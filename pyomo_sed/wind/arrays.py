"""The former home of `records.arrays`."""

from pyomo_sed.records.arrays import Dates, Flags, Floats, Integers, frozen, is_number

__all__ = ["Dates", "Flags", "Floats", "Integers", "frozen", "is_number"]
