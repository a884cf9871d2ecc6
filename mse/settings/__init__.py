"""Settings are frozen dataclasses, which are checked as they are made and varied by copying."""
