"""Contact matrices and populations by age, read as they are published."""

from netepi.io.ages._contacts import read_contacts
from netepi.io.ages._people import read_ages

__all__ = ["read_ages", "read_contacts"]
