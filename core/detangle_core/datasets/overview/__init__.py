"""A whole folder of labels at a glance: its figures, its pictures, and many statuses at once."""
