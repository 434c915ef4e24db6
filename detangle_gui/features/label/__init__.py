"""The Label workspace: its actions, bars and panels."""
